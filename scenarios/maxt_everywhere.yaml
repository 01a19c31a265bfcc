description: >
  The three maxT procedures beside Bonferroni in all 30 cells of appendices F and G,
  and in six more with stronger correlation.
seed: 2005
replicates: 1000

levels: [0.01, 0.05, 0.10, 0.30, 0.50]
procedures: [TT-Bonf, maxT-P, maxT-W, maxT-A]
resamples: 999

grids:
  - {genes: [200, 2000, 20000], percent_differential: [1, 10], n_per_group: [3, 5, 15, 100]}
  - {genes: 200, percent_differential: 10, n_per_group: [5, 15], correlation: &published {fraction: 0.5, block_size: 10, rho: 0.707}}
  - {genes: 2000, percent_differential: 10, n_per_group: [3, 5, 15, 100], correlation: *published}
  - genes: [2000, 20000]
    percent_differential: 10
    n_per_group: [5, 10, 15]
    correlation: {fraction: 1, block_size: 100, rho: 0.9}
