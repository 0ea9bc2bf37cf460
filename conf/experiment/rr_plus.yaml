# @package _global_
# rr_plus against rr in the paper's 192 cells, with centred WB, on a seed unused in its development.
defaults:
  - override /methods: [rr, rr_plus]

name: rr_plus
sizes: [[50, 100], [100, 300]]
sparsity: [4, 15]
seed: 2026
baseline: rr
figures: [overview]
