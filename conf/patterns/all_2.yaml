# @package patterns.all_2
# The first s coefficients are all 2, as in Dezeure et al. (2015).
_target_: rrsim.simulate.patterns.uniform
low: 2.0
high: 2.0
