description: Appendix D of Hintze (2005). How close resampled p-values come to the true ones.
study: two_sample
measure: correctness
published: appendix_d.csv
seed: 2005
replicates: 20000

n_per_group: 5
levels: [0.005, 0.01, 0.05, 0.10]   # the true p-values
procedures: [BW, BA, PT]
resamples: 999
