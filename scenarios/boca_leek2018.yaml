description: Boca and Leek (2018). What BH gains from a covariate that predicts which tests are null.
plugins: boca_leek2018.py
published: boca_leek2018.csv
replicates: 1000

model: {name: null_by_covariate, scenario: [I, II, V]}
genes: 1000

procedures: [Z-BH, Z-StoreySmooth, Z-BocaLeek]
levels: 0.05
