# A simstudy scenario. Check it:  simstudy check THIS_FILE
#                        Run it:  simstudy run THIS_FILE
# Results go to results/NAME and figures/NAME. NAME is the file's, unless you add a `name` line.

seed: 2005
replicates: 1000
# precision: {se: 0.005, max_replicates: 20000}   # add replicates until every standard error is this small

# A list, here or inside a block, is an axis of the grid: every combination is simulated.
genes: 2000
percent_differential: 10
n_per_group: [3, 5, 15]          # or n_control and n_treatment

# The log2 difference of a differential gene. Others: {fold_change: 2}, {distribution: normal, sd: 1},
# {distribution: uniform, low: 0.5, high: 2}, {path: effects.csv}. Add `direction: both` for up and down.
effect: {distribution: chi_square, df: 10, mean: 1}

# A gene's variance. Others: {distribution: fixed, value: 0.25}, {path: variances.csv},
# {distribution: scaled_inverse_chi_square, df: 4, scale: 0.05}.
variance: {distribution: lognormal, log_mean: -1.365223, log_sd: 1.057166, redraw: differential}

# errors: {distribution: t, df: 5}
# correlation: {fraction: 0.5, block_size: 10, rho: 0.707}
# hidden_factors: {count: 3, variance_share: 0.3}

levels: [0.05, 0.10]

# TEST or TEST-ADJUSTMENT; `simstudy list` explains each.
#   Tests:        TT WT MT PT BW BA RT
#   Adjustments:  Bonf Sidak SidakSD Holm Hochberg BH BY Storey Efron locfdr,
#                 and maxT, maxTsd, minP, minPsd, each followed by -P, -W or -A
procedures: [TT, TT-Bonf, TT-BH, WT-BH, MT-BH]

# Slow procedures can go in some cells only:
# extra_procedures:
#   - where: {n_per_group: 5}
#     procedures: [maxT-P]
# resamples: 999

# figures: {style: power_curves, formats: [png, pdf]}
