# @package patterns.signed_2
# The first s coefficients are uniform between −2 and 2, as in Dezeure et al. (2015).
_target_: rrsim.simulate.patterns.uniform
low: -2.0
high: 2.0
