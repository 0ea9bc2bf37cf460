# @package methods.blpr
# The bootstrap of Lasso plus partial ridge.
_target_: rrsim.methods.BLPR
draws: 1000
folds: 10
