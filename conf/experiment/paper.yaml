# @package _global_
# The paper's 192 cells, with the Weibull laws as its released code drew them.
defaults:
  - override /covariates: [N1, G1, N2, NT, GT, WB_published]
  - override /errors: [N1, N2, G1, WB_published, HN, HM]
  - override /methods:
      [rr, rr_published, rr_tuning_free, dlasso, silm, hdi_shortcut, hdi, blpr,
       rr_plus, lasso_proj, ridge_proj, double_selection, oracle]

name: paper
sizes: [[50, 100], [100, 300]]
sparsity: [4, 15]
figures: [intervals, overview]

# hdi costs several times as much as all the other methods together: lower these to save hours.
replicate_limits:
  hdi: {n50_p100: 1000, n100_p300: 1000}
