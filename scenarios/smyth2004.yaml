description: Section 8 of Smyth (2004). How well the fold change and three t statistics rank genes.
plugins: smyth2004.py
published: smyth2004.csv
replicates: 100

model: {name: scaled_chi_square, d0: [1, 4, 1000]}
genes: 15000
n_per_group: 3

procedures: [FoldChange, TT, OffsetT, MT]
metrics: auc
levels: 0.05
