# @package covariates.T3
# Student t entries with variance 1.
_target_: rrsim.simulate.covariates.student
df: 3.0
