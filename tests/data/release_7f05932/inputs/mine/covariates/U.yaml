# @package covariates.U
_target_: laws.py:uniform
width: 1.0
