# @package covariates.NB
# Normal columns, equally correlated within blocks.
_target_: rrsim.simulate.covariates.block
correlation: 0.6
size: 10
