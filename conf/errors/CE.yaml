# @package errors.CE
# Standard normal plus an effect shared by each cluster.
_target_: rrsim.simulate.errors.cluster_effect
invariances: [cluster]
cluster_size: 10
effect: 1.0
scale: 1.0
