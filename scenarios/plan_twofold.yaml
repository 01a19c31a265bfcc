description: >
  A worked plan. A genome-wide experiment must find 80% of the genes that change at least twofold,
  and must do so with probability 0.9, not just on average.
genes: 20000
percent_differential: 10
effect: {distribution: normal, mean: 0, sd: 1}
variance: {distribution: scaled_inverse_chi_square, df: 4, scale: 0.15, redraw: none}
hidden_factors: {count: 3, variance_share: 0.25}
procedures: MT-BH
levels: 0.05
n_per_group: [4, 6, 8, 12]   # for `simstudy run`; `simstudy plan` finds its own

plan: {power: 0.8, min_fold_change: 2, assurance: 0.9}
