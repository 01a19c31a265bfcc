description: Table 5.1 of Storey (2002). The FDR and power of BH and of adaptive BH, with dependent tests.
plugins: storey2002_block_dependence.py
published: storey2002_block_dependence.csv
replicates: 1000

model: opposed_blocks
genes: 3000
alternative: greater

procedures: [Z-BH, Z-Storey2002, Z-Oracle]
levels: [0.005, 0.01, 0.05, 0.10, 0.20]
