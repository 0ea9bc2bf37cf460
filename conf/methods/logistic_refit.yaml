# @package methods.logistic_refit
# Firth's logistic regression on the columns that explain y or the target.
_target_: rrsim.methods.LogisticRefit
penalty: 0.6
nodewise_penalty: 0.8
