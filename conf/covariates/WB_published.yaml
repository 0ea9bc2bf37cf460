# @package covariates.WB_published
# Weibull entries less 1, as the released code drew them. Their mean is 1.
_target_: rrsim.simulate.covariates.weibull
shape: 0.5
centred: false
