# @package _global_
# The 36 settings of Dezeure, Bühlmann, Meier and Meinshausen (2015), for all 500 coefficients.
defaults:
  - /patterns@patterns.signed_2: uniform
  - /patterns@patterns.up_to_2: uniform
  - /patterns@patterns.up_to_4: uniform
  - /patterns@patterns.all_1: uniform
  - /patterns@patterns.all_2: uniform
  - /patterns@patterns.all_10: uniform
  - override /covariates: [NT, NE, ND]
  - override /errors: [N1]
  - override /patterns: []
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
patterns:
  signed_2: {low: -2.0, high: 2.0}
  up_to_4: {high: 4.0}
  all_1: {low: 1.0, high: 1.0}
  all_2: {low: 2.0, high: 2.0}
  all_10: {low: 10.0, high: 10.0}

# The dear methods have fewer responses for each design.
replicate_limits:
  rr_averaged: 100
  double_selection: 100
  multi_split: 10
