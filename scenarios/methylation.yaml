description: >
  A plan for a panel of methylation sites, of which a tenth rise from a β of 0.20 to 0.25.
  Answer it with simstudy plan.
plugins: methylation.py
model: {name: methylation, mean: 0.2, sd: 0.05}
genes: 200
percent_differential: 10
effect: 0.05
procedures: TT-BH
levels: 0.05
n_per_group: [20, 40]

plan: {power: 0.8}
