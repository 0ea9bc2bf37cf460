# @package _global_
# How often an interval excludes zero, against the size of the signal.
defaults:
  - /patterns@patterns.signal_000: paper
  - /patterns@patterns.signal_025: paper
  - /patterns@patterns.signal_050: paper
  - /patterns@patterns.signal_075: paper
  - /patterns@patterns.signal_100: paper
  - /patterns@patterns.signal_150: paper
  - /patterns@patterns.signal_200: paper
  - override /covariates: [N1, NT]
  - override /errors: [N1, HN]
  - override /patterns: []
  - override /methods: [rr, dlasso, silm, hdi_shortcut]

name: power
replicates: 500
invariances: [sign]
figures: [power]
patterns:
  signal_000: {signal: 0.0}
  signal_025: {signal: 0.25}
  signal_050: {signal: 0.5}
  signal_075: {signal: 0.75}
  signal_150: {signal: 1.5}
  signal_200: {signal: 2.0}
