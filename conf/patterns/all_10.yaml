# @package patterns.all_10
# The first s coefficients are all 10, as in Dezeure et al. (2015).
_target_: rrsim.simulate.patterns.uniform
low: 10.0
high: 10.0
