description: >
  A worked plan. A panel of 50 correlated markers with skewed errors must have no false positive,
  and 12 or 24 samples per group are on offer. What fold change can they detect?
genes: 50
percent_differential: 20
variance: {distribution: fixed, value: 0.36}
errors: {distribution: skewed, skewness: 1}
correlation: {fraction: 1, block_size: 10, rho: 0.5}
procedures: TT-Holm
levels: 0.05
n_per_group: [12, 24]

plan: {power: 0.8, at: [12, 24], detectable: true}
