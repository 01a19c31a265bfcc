description: >
  A worked plan. Cases are twice as variable as controls and get half as many samples again.
  Does a budget of 15,000 at 400 an array buy 250 true discoveries?
genes: 10000
percent_differential: 5
effect: {distribution: chi_square, df: 10, mean: 0.8, direction: both}
variance: {distribution: lognormal, log_mean: -1.365223, log_sd: 1.057166, ratio: 2, redraw: none}
procedures: WT-BH
levels: 0.10
n_control: 14                # for `simstudy run`; `simstudy plan` finds its own
n_treatment: 21

plan: {discoveries: 250, allocation: 1.5, cost_per_sample: 400, budget: 15000}
