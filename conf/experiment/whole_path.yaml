# @package _global_
# rr without its limit on breakpoints, on the paper's data at (100, 300).
defaults:
  - /methods@methods.rr_whole_path: rr
  - override /covariates: [N1, G1, N2, NT, GT, WB_published]
  - override /errors: [N1, N2, G1, WB_published, HN, HM]
  - override /methods: []

name: whole_path
sizes: [[100, 300]]
sparsity: [4, 15]
methods:
  rr_whole_path: {max_breakpoints: null}
