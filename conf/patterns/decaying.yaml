# @package patterns.decaying
# ±signal/(j + 1)^decay at positions j = 0 … s − 1.
_target_: rrsim.simulate.patterns.decaying
signal: 2.0
decay: 1.0
