description: Table 2.1 of Storey (2002). The pFDR of a fixed threshold, as dependent tests grow in number.
plugins: storey2002_pfdr_blocks.py
published: storey2002_pfdr_blocks.csv
replicates: 5000

model: {name: mixture_in_blocks, rho: [0, 0.2, 0.4, 0.6, 0.8, 1]}
genes: [100, 500, 1000, 3000, 5000]
alternative: greater

procedures: Z             # with no adjustment, it rejects where p is at most the level
levels: [0.001, 0.005]
