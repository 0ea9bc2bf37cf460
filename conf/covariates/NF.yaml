# @package covariates.NF
# Normal columns driven by a few common factors.
_target_: rrsim.simulate.covariates.factor
factors: 3
share: 0.5
