# @package methods.hdi
# The bootstrapped desparsified Lasso, cross-validated in every draw.
_target_: rrsim.methods.HDI
draws: 1000
shortcut: false
folds: 10
nodewise_folds: 10
patience: 15  # null searches the whole grid in every draw
nodewise_columns: null
