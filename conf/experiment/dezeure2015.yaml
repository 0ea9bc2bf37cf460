# @package _global_
# The 36 settings of Dezeure, Bühlmann, Meier and Meinshausen (2015), for all 500 coefficients.
defaults:
  - override /covariates: [NT, NE, ND]
  - override /errors: [N1]
  - override /patterns: [signed_2, up_to_2, up_to_4, all_1, all_2, all_10]
  - override /methods:
      [oracle, rr, rr_plus, rr_averaged, lasso_proj, ridge_proj, double_selection, dlasso, silm,
       multi_split]

name: dezeure2015
sizes: [[100, 500]]
sparsity: [3, 15]
invariances: [exchangeable]
fixed: [X, beta]
designs: 10
replicates: 200
targets: all
shuffle: true
adjust: holm
figures: [overview]

covariates:
  NT: {correlation: 0.9}

# The dear methods have fewer responses for each design.
replicate_limits:
  rr_averaged: 100
  double_selection: 100
  multi_split: 10
