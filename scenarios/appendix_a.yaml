description: Appendix A of Hintze (2005). Resampled and true null distributions of t.
study: two_sample
measure: null_distribution
seed: 2005
# A replicate is a batch: 1,000 of 100 resamples make the published 100,000,
# and 1,000 of 10,000 pairs of samples make the published 10,000,000.
replicates: 1000
resamples: 100

n_per_group: 5
levels: [0.01, 0.05, 0.10]
procedures: [PT, BW, BA]

grids:
  # The samples printed in the dissertation.
  - label: A-1
    samples:
      control: [0.4273074, 0.4357245, 0.4310095, 1.1086347, -0.4688814]
      treatment: [1.8306395, -0.364505, 0.6374127, 1.0841149, -0.273859]
  - label: A-2
    samples:
      control: [-0.987590, -1.002704, 2.731845, -1.293495, 1.533078]
      treatment: [-0.538513, -0.247843, -2.403953, 2.151142, -1.110683]
  - label: A-3
    n_per_group: 10
    samples:
      control: [0.2555992, -2.8272124, -0.9841037, 0.5630356, -0.8407057, 0.4847272, 1.1066374, 0.8250996, -0.7569346, -0.7513211]
      treatment: [0.6224373, -0.4200094, 0.4926407, 0.4720321, 0.7433177, 0.8619719, 0.1843880, -0.1592327, 0.8602116, -0.8879397]
  - label: A-4
    samples:
      control: [-1.285275, -1.188968, -1.055633, -1.072713, -1.624037]
      treatment: [0.121921, 1.58351, -1.5408659, -2.1218782, -0.7939920]
  - label: A-5
    samples:
      control: [0.465594, 1.1209567, 0.5293456, -0.6451020, -1.9100824]
      treatment: [-2.181948, -2.698829, 1.650957, -0.0511667, -1.3775296]
  - label: A-6
    samples:
      control: [-0.263812, -0.4774015, 0.1932803, 0.2453493, 0.2768207]
      treatment: [10.2066, 0.197866, -4.517884, -3.7252808, -17.0642388]
  - label: A-7
    samples:
      control: [-0.0868123, -1.6410296, -1.0190776, -0.20162, 0.2939446]
      treatment: [-8.932675, -7.409822, -3.906738, 11.550006, -1.342640]
  - label: A-8
    samples:
      control: [-0.3431115, -1.152665, 0.9054808, 0.4141999, -0.5974258]
      treatment: [-1.0305257, -1.075481, 0.603571, -0.6369602, -0.563531]
  - label: A-9
    samples:
      control: [-0.0456322, 1.6148466, -0.739835, 0.7162557, 0.7871868]
      treatment: [-0.3623759, -0.8840759, -0.729232, 0.727296, 0.8851749]
  - label: A-10
    samples:
      control: [1.0819834, 0.045843, -1.3361416, -0.9334126, 0.5467037]
      treatment: [0.43116, -0.3004396, 5.2929116, -0.2470618, 1.2523760]
  - label: A-11
    samples:
      control: [0.1007925, 0.9009849, -1.599445, -1.2884828, -1.1696947]
      treatment: [-0.51345, 0.0391394, -0.4469858, -0.704290, -0.1865331]
  - label: A-12
    samples:
      control: [-1.721818, -0.988713, -0.00707245, -0.1294487, 0.886869]
      treatment: [-1.463912, 1.073482, 2.7693038, -0.9923066, -1.1085539]
  - label: A-13
    samples:
      control: [-0.9378573, -0.4159593, 0.5113173, 1.279988, -1.1341501]
      treatment: [2.2997002, -1.715483, 0.459342, -2.0425536, -1.6940275]
  - label: A-14
    samples:
      control: [1.4822938, 1.858962, -0.409045, 0.0976272, 0.64474533]
      treatment: [-1.988260, 4.929872, 4.236700, 1.674328, 3.915160]
  - label: A-15
    samples:
      control: [-1.160121, -0.3176905, 1.1170616, -1.880935, -0.8355052]
      treatment: [-1.289370, 9.665552, -2.677599, -4.173899, -3.996047]

  # The populations of tables B-10 to B-15; the control group is standard normal.
  - {label: True t of B-10, treatment: {sd: 2}, pairs: 10000, procedures: TT}
  - {label: True t of B-11, treatment: {sd: 6}, pairs: 10000, procedures: TT}
  - {label: True t of B-12, treatment: {distribution: chi_square, df: 3}, pairs: 10000, procedures: TT}
  - {label: True t of B-13, treatment: {distribution: chi_square, df: 1}, pairs: 10000, procedures: TT}
  - {label: True t of B-14, treatment: {distribution: chi_square, df: 3, sd: 2}, pairs: 10000, procedures: TT}
  - {label: True t of B-15, treatment: {distribution: chi_square, df: 1, sd: 6}, pairs: 10000, procedures: TT}
