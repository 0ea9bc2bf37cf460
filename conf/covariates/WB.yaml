# @package covariates.WB
# Centred Weibull entries, as the paper describes them.
_target_: rrsim.simulate.covariates.weibull
shape: 0.5
centred: true
