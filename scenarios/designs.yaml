description: >
  What pairing gains, and what batches do to the false discovery rate when they are unbalanced and ignored.
seed: 2005
replicates: 1000

genes: 2000
percent_differential: 10
effect: {distribution: chi_square, df: 10, mean: 1, direction: both}
levels: 0.05
procedures: MT-BH
grids:
  - design:
      - two_groups
      - {kind: paired, correlation: [0, 0.5, 0.8]}
    n_per_group: [4, 8, 16]
  - batches: {count: 2, variance_share: 0.3, imbalance: [0, 0.5, 0.75], adjust: [true, false]}
    n_per_group: [8, 16]
