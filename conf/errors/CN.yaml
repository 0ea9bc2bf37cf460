# @package errors.CN
# Contaminated normal: standard normal, but spread times as large in a share of the rows.
_target_: rrsim.simulate.errors.contaminated
invariances: [exchangeable, sign]
share: 0.1
spread: 5.0
scale: 1.0
