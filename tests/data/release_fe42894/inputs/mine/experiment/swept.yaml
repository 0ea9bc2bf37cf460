# @package _global_
name: swept
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      level: 0.8,0.9
