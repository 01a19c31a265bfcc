description: Appendix B of Hintze (2005). The size of five two-sample tests.
study: two_sample
published: appendix_b.csv
seed: 2005
replicates: 20000

n_per_group: 5
control: {distribution: normal, mean: 0, sd: 1}
treatment: {distribution: normal, mean: 0, sd: 1}
levels: [0.01, 0.05, 0.10]
procedures: [PT, BW, BA, TT, WT]
resamples: 999

grids:
  - {label: B-1, resamples: 999, add_one: no, count_ties: yes}
  - {label: B-2, resamples: 999, add_one: no, count_ties: no}
  - {label: B-3, resamples: 999, add_one: yes, count_ties: yes}
  - {label: B-4, resamples: 999, add_one: yes, count_ties: no}
  - {label: B-5, resamples: 1000, add_one: no, count_ties: yes}
  - {label: B-6, resamples: 1000, add_one: no, count_ties: no}
  - {label: B-7, resamples: 1000, add_one: yes, count_ties: yes}
  - {label: B-8, resamples: 1000, add_one: yes, count_ties: no}
  - {label: B-9, n_per_group: 10}
  - {label: B-10, treatment: {sd: 2}}
  - {label: B-11, treatment: {sd: 6}}
  - {label: B-12, treatment: {distribution: chi_square, df: 3}}
  - {label: B-13, treatment: {distribution: chi_square, df: 1}}
  - {label: B-14, treatment: {distribution: chi_square, df: 3, sd: 2}}
  - {label: B-15, treatment: {distribution: chi_square, df: 1, sd: 6}}
