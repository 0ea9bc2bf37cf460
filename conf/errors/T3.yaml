# @package errors.T3
# Student t with variance 1, or unscaled if df is at most 2.
_target_: rrsim.simulate.errors.student
invariances: [exchangeable, sign]
df: 3.0
scale: 1.0
