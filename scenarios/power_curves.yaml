# To change it, take a copy: simstudy new my_study.yaml --from power_curves
description: Figures 13 to 16 of Hintze (2005). Power against the number of samples in each group.
seed: 2005
replicates: 1000

percent_differential: 10
n_per_group: [3, 5, 10, 15, 30, 50, 100]
effect: {distribution: chi_square, df: 10, mean: 1}
variance: {distribution: lognormal, log_mean: -1.365223, log_sd: 1.057166, redraw: differential}
levels: 0.10
procedures: [WT-BH, WT-Bonf]

grids:
  - {label: Figure 13, genes: 200}
  - {label: Figure 14, genes: 2000}
  - {label: Figure 15, genes: 20000}
  - label: Figure 16
    genes: 2000
    correlation: {fraction: 0.5, block_size: 10, rho: 0.707}
    procedures: [WT-BH, WT-Bonf, WT-Efron]
  # No published figure: these cells check the sample sizes that the dissertation recommends.
  - label: Conclusion 6
    genes: 2000
    n_per_group: [16, 18, 20, 24, 26, 28, 30]
    levels: [0.01, 0.10]
    procedures: TT-BH

figures: {style: power_curves}
