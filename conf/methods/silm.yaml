# @package methods.silm
# The multiplier bootstrap of Zhang and Cheng.
_target_: rrsim.methods.SILM
draws: 1000
nodewise_folds: 10
simultaneous: false
nodewise_columns: null
