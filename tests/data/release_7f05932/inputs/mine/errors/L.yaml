# @package errors.L
_target_: laws.laplace
invariances: [sign]
