# @package _global_
# A response of yes or no, with three coefficients of 1.
defaults:
  - override /covariates: [N1, NT]
  - override /patterns: [all_1]
  - override /methods: [logistic_refit, lasso_proj, oracle]

name: logistic
family: binomial
intercept: -0.5
sizes: [[200, 100], [100, 200]]
sparsity: [3]
replicates: 500
