# @package methods.rr
# Residual randomization, as in Algorithm 1 of the paper.
_target_: rrsim.methods.RR
delta: 10000.0
max_breakpoints: auto  # max(500, 5n); null for the whole path
norm_draws: 100
draws: 1000
invariance: null
lasso: auto
recentre: true
simultaneous: false
