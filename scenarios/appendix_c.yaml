description: Appendix C of Hintze (2005). The power of five two-sample tests.
study: two_sample
published: appendix_c.csv
seed: 2005
replicates: 20000

n_per_group: 5
control: {distribution: normal, mean: 0, sd: 1}
treatment: {distribution: normal, mean: 0, sd: 1}
levels: [0.01, 0.05, 0.10]
procedures: [PT, BW, BA, TT, WT]
resamples: 999

grids:
  - {label: C-1, treatment: {mean: 2.02443934}}
  - {label: C-2, n_per_group: 10, treatment: {mean: 1.32494739}}
  - {label: C-3, treatment: {mean: 2.02443934, sd: 2}}
  - {label: C-4, treatment: {mean: 5, sd: 6}}
  - {label: C-5, treatment: {distribution: chi_square, df: 3, mean: 2.02443934}}
  - {label: C-6, treatment: {distribution: chi_square, df: 1, mean: 2.02443934}}
  - {label: C-7, treatment: {distribution: chi_square, df: 3, mean: 2.02443934, sd: 2}}
  - {label: C-8, treatment: {distribution: chi_square, df: 1, mean: 5, sd: 6}}
