# @package methods.ridge_proj
# Ridge regression, corrected for its projection bias.
_target_: rrsim.methods.RidgeProjection
folds: 10
