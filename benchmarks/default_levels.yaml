description: >
  Whether Voom-BH and Trend-BH hold their level in studies like the library's, under each design.
  A plan's default for counts follows from it.
seed: 2005
replicates: 400

like: human_blood
genes: 2000
counts: {depth: 3M}
percent_differential: 10
effect: {fold_change: 1.5, direction: both}
levels: 0.05
procedures: [Voom-BH, Trend-BH]
n_per_group: 12
design:
  - two_groups
  - {kind: groups, count: 3}
  - interaction
  - slope
  - {kind: paired, correlation: 0.5}
  - {kind: groups, count: 3, correlation: 0.5}
  - {kind: interaction, correlation: 0.5}
