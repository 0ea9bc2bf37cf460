# @package errors.CS
# Normal with a scale per cluster.
_target_: rrsim.simulate.errors.cluster_scale
invariances: [cluster, sign]
cluster_size: 10
spread: 0.75
scale: 1.0
