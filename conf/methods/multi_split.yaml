# @package methods.multi_split
# Multi sample splitting, which gives family-wise p-values and no intervals.
_target_: rrsim.methods.MultiSplit
splits: 100
folds: 10
