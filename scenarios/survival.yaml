description: >
  A plan for a cohort in which 5 of 50 genes are prognostic, with a hazard ratio of 1.5 for one sd.
  Answer it with simstudy plan.
plugins: survival.py
model: {name: survival, events: 0.6}
design: cohort
genes: 50
percent_differential: 10
effect: {fold_change: 1.5}
procedures: Cox-BH
levels: 0.05
n_per_group: [100, 300]

plan: {power: 0.8}
