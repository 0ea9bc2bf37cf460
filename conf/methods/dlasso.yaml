# @package methods.dlasso
# The debiased Lasso of Javanmard and Montanari.
_target_: rrsim.methods.DebiasedLasso
penalty: 1.0
