# @package patterns.all_1
# The first s coefficients are all 1, as in Dezeure et al. (2015).
_target_: rrsim.simulate.patterns.uniform
low: 1.0
high: 1.0
