genes: 100
percent_differential: 10
n_per_group: 5
procedures: TT
plugins: []