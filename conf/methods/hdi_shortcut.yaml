# @package methods.hdi_shortcut
# The bootstrapped desparsified Lasso, with the data's λ in every draw.
_target_: rrsim.methods.HDI
draws: 1000
shortcut: true
folds: 10
nodewise_folds: 10
patience: null
nodewise_columns: null
