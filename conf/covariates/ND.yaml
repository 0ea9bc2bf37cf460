# @package covariates.ND
# Normal rows whose precision matrix decays with the distance between columns.
_target_: rrsim.simulate.covariates.decaying_precision
decay: 0.4
length: 5.0
