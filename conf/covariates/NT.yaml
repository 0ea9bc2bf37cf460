# @package covariates.NT
# Normal rows with Toeplitz correlation.
_target_: rrsim.simulate.covariates.normal
correlation: 0.8
