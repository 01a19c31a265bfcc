description: Tables 1 to 3 of the supplement to Jeffries. Intervals for the effect of the gene with the largest t.
study: selection_bias
published: selection_bias.csv
seed: 2005
replicates: 1000

n_per_group: 14
levels: [0.50, 0.80, 0.90, 0.95]   # the intervals' confidence
procedures: [basic, bias_corrected, nested_percentile, naive]
resamples: 500
inner_resamples: 250

grids:
  - {label: Table 1, genes: 444, differential: 444, largest_effect: 2}
  - {label: Table 2, genes: 10, differential: 10, largest_effect: 1}
  - {label: Table 3, genes: 10, differential: 1, largest_effect: 3}
