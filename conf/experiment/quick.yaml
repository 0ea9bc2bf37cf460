# @package _global_
# A first look: the 48 cells at (50, 100) and s = 4.
name: quick
replicates: 100
