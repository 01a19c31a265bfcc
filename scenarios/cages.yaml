description: >
  The false discovery rate when the mice of a cage are taken as replicates, and the power when they are merged.
seed: 2005
replicates: 1000

genes: 2000
percent_differential: 10
effect: {distribution: chi_square, df: 10, mean: 1, direction: both}
levels: 0.05
procedures: MT-BH
n_per_group: [3, 6]
units: {samples: [3, 5], correlation: [0, 0.1, 0.2, 0.4], merge: [true, false]}
