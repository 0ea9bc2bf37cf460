# @package patterns.last
_target_: laws.py:last
