# @package patterns.random
# ±signal at random positions.
_target_: rrsim.simulate.patterns.random
signal: 1.0
