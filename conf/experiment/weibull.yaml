# @package _global_
# What centring the Weibull laws correctly changes.
defaults:
  - override /covariates: [WB, WB_published]
  - override /errors: [N1, WB, WB_published]
  - override /methods: [rr, rr_published, dlasso, silm, hdi_shortcut]

name: weibull
sparsity: [4, 15]
invariances: [exchangeable]
