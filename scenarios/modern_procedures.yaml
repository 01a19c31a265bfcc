description: What the moderated t and Storey's q-values gain over TT-BH in small experiments.
seed: 2005
replicates: 1000

genes: 2000
percent_differential: [10, 30]
n_per_group: [3, 4, 5, 6, 8, 10, 15]
levels: [0.05, 0.10]
procedures: [TT-BH, TT-Storey, MT-BH, MT-Storey]

figures: {style: power_curves}
