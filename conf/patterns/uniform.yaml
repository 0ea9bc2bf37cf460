# @package patterns.uniform
# The first s coefficients are uniform between low and high.
_target_: rrsim.simulate.patterns.uniform
low: 0.0
high: 2.0
