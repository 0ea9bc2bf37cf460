# @package _global_
# Where RR breaks: coverage and length as p grows far beyond the paper's 300.
defaults:
  - /methods@methods.rr_whole_path: rr
  - override /covariates: [N1, NT]
  - override /errors: [N1]
  - override /methods: [rr, rr_plus, ridge_proj, double_selection, oracle, silm]

name: scale
sizes: [[71, 100], [71, 300], [71, 1000], [71, 2000], [200, 100], [200, 300], [200, 1000], [200, 2000]]
sparsity: [4, 15]
invariances: [exchangeable]
replicates: 500
figures: []
methods:
  rr_whole_path: {max_breakpoints: null}

# These two share about an hour of two cores. silm needs a cross-validated fit for every column, which
# takes minutes for one design at (200, 2000).
replicate_limits:
  rr_whole_path: {n71_p1000: 200, n71_p2000: 200, n200_p300: 200, n200_p1000: 50, n200_p2000: 20}
  silm: {n71_p300: 200, n71_p1000: 50, n71_p2000: 20, n200_p300: 100, n200_p1000: 20, n200_p2000: 0}
