# @package patterns.up_to_2
# The first s coefficients are uniform between 0 and 2, as in Dezeure et al. (2015).
_target_: rrsim.simulate.patterns.uniform
low: 0.0
high: 2.0
