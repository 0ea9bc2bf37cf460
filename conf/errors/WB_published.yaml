# @package errors.WB_published
# Weibull less 1, as the released code drew it. Its mean is 1.
_target_: rrsim.simulate.errors.weibull
invariances: [exchangeable]
shape: 0.5
centred: false
scale: 1.0
