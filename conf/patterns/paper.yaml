# @package patterns.paper
# ±signal at positions 0 … s − 2 and s.
_target_: rrsim.simulate.patterns.paper
signal: 1.0
all_targets: false
