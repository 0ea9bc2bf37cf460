# @package methods.rr_published
# Residual randomization as the released code ran it.
_target_: rrsim.methods.RRPublished
draws: 1000
invariance: null
lasso: auto
recentre: true
simultaneous: false
