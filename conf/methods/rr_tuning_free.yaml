# @package methods.rr_tuning_free
# Residual randomization with the supplement's choice of M.
_target_: rrsim.methods.RRTuningFree
reference: 0.99
norm_draws: 100
draws: 1000
invariance: null
lasso: auto
recentre: true
simultaneous: false
