description: >
  A plan for RNA-seq of pooled animals. If an animal costs 40 and a library 200, how many animals
  should go into each? Answer it with simstudy plan.
plugins: pooled_libraries.py
model: {name: pooled, bcv: 0.4, reads: 200}
genes: 500
percent_differential: 10
effect: {fold_change: 2, direction: both}
units: {samples: 3}
procedures: Voom-BH
levels: 0.05
n_per_group: [3, 6]

plan: {power: 0.8, unit_name: library, per_unit: [1, 3, 6], cost_per_sample: 40, cost_per_unit: 200}
