# @package errors.HM
# ±shift plus an HN draw.
_target_: rrsim.simulate.errors.heteroskedastic
invariances: [sign]
shift: 2.0
scale: 1.0
