# To change it, take a copy: simstudy new my_study.yaml --from appendix_f
description: Appendix F of Hintze (2005). Error rates and power with independent genes.
published: appendix_f.csv   # delete this line if you change the model
seed: 2005
replicates: 1000

genes: [200, 2000, 20000]
percent_differential: [1, 10]
n_per_group: [3, 5, 15, 100]
effect: {distribution: chi_square, df: 10, mean: 1}
variance: {distribution: lognormal, log_mean: -1.365223, log_sd: 1.057166, redraw: differential}

levels: [0.01, 0.05, 0.10, 0.30, 0.50]
procedures: [TT, WT, TT-Bonf, WT-Bonf, TT-BH, WT-BH, TT-Efron, WT-Efron]
extra_procedures:
  - where: {genes: 200, percent_differential: 10, n_per_group: 5}
    procedures: [maxT-P, maxT-W, maxT-A]
resamples: 999
