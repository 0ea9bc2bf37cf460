# @package errors.G1
# Centred gamma.
_target_: rrsim.simulate.errors.gamma
invariances: [exchangeable]
shape: 1.0
scale: 1.0
