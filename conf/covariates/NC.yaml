# @package covariates.NC
# Normal entries, correlated within clusters of rows.
_target_: rrsim.simulate.covariates.clustered
correlation: 0.5
cluster_size: 10
