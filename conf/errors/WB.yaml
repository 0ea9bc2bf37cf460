# @package errors.WB
# Centred Weibull, as the paper describes it.
_target_: rrsim.simulate.errors.weibull
invariances: [exchangeable]
shape: 0.5
centred: true
scale: 1.0
