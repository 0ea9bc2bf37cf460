# @package errors.HN
# Normal with variance 2‖Xᵢ‖²/p.
_target_: rrsim.simulate.errors.heteroskedastic
invariances: [sign]
shift: 0.0
scale: 1.0
