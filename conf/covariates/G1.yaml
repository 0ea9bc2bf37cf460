# @package covariates.G1
# Centred gamma entries.
_target_: rrsim.simulate.covariates.gamma
shape: 1.0
