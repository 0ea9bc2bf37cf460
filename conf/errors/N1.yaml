# @package errors.N1
# Standard normal.
_target_: rrsim.simulate.errors.normal
invariances: [exchangeable, sign]
scale: 1.0
