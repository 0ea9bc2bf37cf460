# @package errors.N2
# ±shift + N(0, 1).
_target_: rrsim.simulate.errors.mixture
invariances: [exchangeable, sign]
shift: 2.0
scale: 1.0
