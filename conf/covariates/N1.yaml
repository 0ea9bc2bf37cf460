# @package covariates.N1
# Independent standard normal entries.
_target_: rrsim.simulate.covariates.normal
correlation: 0.0
