# @package _global_
# How rr depends on δ, in the paper's cells at (50, 100).
defaults:
  - /methods@methods.rr_1: rr
  - /methods@methods.rr_10: rr
  - /methods@methods.rr_100: rr
  - /methods@methods.rr_1000: rr
  - /methods@methods.rr_10000: rr
  - /methods@methods.rr_100000: rr
  - override /covariates: [N1, G1, N2, NT, GT, WB_published]
  - override /errors: [N1, N2, G1, WB_published, HN, HM]
  - override /methods: []

name: delta
sparsity: [4, 15]
figures: [delta]
methods:
  rr_1: {delta: 1}
  rr_10: {delta: 10}
  rr_100: {delta: 100}
  rr_1000: {delta: 1000}
  rr_10000: {delta: 10000}
  rr_100000: {delta: 100000}
