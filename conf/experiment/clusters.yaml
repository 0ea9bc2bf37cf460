# @package _global_
# Ten clusters of ten rows: cluster RR, with either Lasso, against methods that ignore the clusters.
defaults:
  - /methods@methods.rr_sqrt_lasso: rr
  - /methods@methods.rr_uncentred: rr
  - /methods@methods.rr_unclustered: rr
  - override /covariates: [N1, NT, NC]
  - override /errors: [CE, CS]
  - override /methods: [rr, dlasso, silm]

name: clusters
sizes: [[100, 150]]
replicates: 500
invariances: [cluster]
methods:
  rr_sqrt_lasso: {lasso: square_root}
  rr_uncentred: {recentre: false}
  rr_unclustered: {invariance: exchangeable}
