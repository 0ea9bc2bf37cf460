# @package _global_
# rr_averaged against rr_plus on the paper's data, which had no part in its development.
defaults:
  - override /covariates: [N1, G1, N2, NT, GT, WB_published]
  - override /errors: [N1, N2, G1, WB_published, HN, HM]
  - override /methods: [rr_plus, rr_averaged, oracle]

name: rr_averaged
sizes: [[50, 100], [100, 300]]
sparsity: [4, 15]
replicates: 100
baseline: rr_plus
figures: [overview]
