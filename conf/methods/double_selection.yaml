# @package methods.double_selection
# Least squares on the columns that predict y or the target.
_target_: rrsim.methods.DoubleSelection
