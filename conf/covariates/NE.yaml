# @package covariates.NE
# Normal rows in which all pairs of columns have the same correlation.
_target_: rrsim.simulate.covariates.equicorrelated
correlation: 0.8
