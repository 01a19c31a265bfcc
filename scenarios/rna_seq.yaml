description: >
  Which tests of RNA-seq counts hold the FDR in small experiments, and at what power? The noise is that of
  yeast cultures and of human tissue, and the genes move together.
seed: 2005
replicates: 300

# A third of 15,000 genes and of 20 million reads, which leaves each gene's counts as they would be.
genes: 5000
percent_differential: 10
n_per_group: [3, 5, 8, 12, 20, 30]
effect: {distribution: chi_square, df: 10, mean: 1, direction: both}
counts: {setting: [inbred, human_tissue], depth: 6.7M}
# The genes then correlate about as strongly as in those data: 0.3 to 0.4, as a root mean square.
hidden_factors: {count: 2, variance_share: 0.7}
levels: 0.05
procedures: [Voom-BH, Trend-BH, NB-BH, WT-BH, RT-BH]
