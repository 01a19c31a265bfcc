description: >
  Hidden factors that widen the null distribution of z, the case for which Efron's empirical null was made.
  With confounding 0 they differ between the groups only by chance.
seed: 2005
replicates: 1000

genes: 5000
percent_differential: 5
n_per_group: [5, 15, 50]
effect: {distribution: chi_square, df: 10, mean: 1, direction: both}
hidden_factors:
  - none
  - {count: 3, variance_share: 0.3, confounding: [0, 0.5]}
levels: 0.10
procedures: [TT-BH, TT-Storey, TT-Efron, TT-locfdr]
