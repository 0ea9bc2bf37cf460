# @package methods.lasso_proj
# The desparsified Lasso, with normal intervals.
_target_: rrsim.methods.LassoProjection
folds: 10
nodewise_folds: 10
nodewise_columns: null
logistic_folds: 10
project_intercept: true
