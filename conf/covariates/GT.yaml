# @package covariates.GT
# Centred gamma margins joined by the Gaussian copula of NT.
_target_: rrsim.simulate.covariates.gamma_copula
correlation: 0.8
shape: 1.0
