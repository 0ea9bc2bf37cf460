# @package _global_
# rr_plus against rr on sizes, laws and signals that had no part in its development.
defaults:
  - /patterns@patterns.weak: paper
  - override /covariates: [NB, NF, T3]
  - override /errors: [T3]
  - override /patterns: [decaying]
  - override /methods: [rr, rr_plus]

name: rr_plus_designs
sizes: [[30, 200], [80, 160], [150, 50]]
sparsity: [8]
replicates: 500
seed: 2027
baseline: rr
figures: [overview]
patterns:
  weak: {signal: 0.3}
