# @package methods.oracle
# Least squares on the true support: a yardstick, for studies only.
_target_: rrsim.methods.Oracle
