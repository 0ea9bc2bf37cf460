# @package _global_
# Family-wise coverage of simultaneous intervals, for the paper's six targets and for all p.
defaults:
  - /methods@methods.rr_simultaneous: rr
  - /methods@methods.silm_simultaneous: silm
  - /patterns@patterns.six_targets: paper
  - /patterns@patterns.all_targets: paper
  - override /covariates: [N1, NT, WB]
  - override /errors: [N1, WB, HN]
  - override /patterns: []
  - override /methods: []

name: simultaneous
replicates: 500
figures: [simultaneous]
patterns:
  all_targets: {all_targets: true}
methods:
  rr_simultaneous: {simultaneous: true}
  silm_simultaneous: {simultaneous: true}
