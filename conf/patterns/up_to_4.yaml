# @package patterns.up_to_4
# The first s coefficients are uniform between 0 and 4, as in Dezeure et al. (2015).
_target_: rrsim.simulate.patterns.uniform
low: 0.0
high: 4.0
