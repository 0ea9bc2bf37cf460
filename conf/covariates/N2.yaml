# @package covariates.N2
# Entries ±shift + N(0, 1).
_target_: rrsim.simulate.covariates.mixture
shift: 2.0
