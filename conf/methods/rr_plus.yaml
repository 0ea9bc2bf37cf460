# @package methods.rr_plus
# This project's own variant of residual randomization, with shorter intervals.
_target_: rrsim.methods.RRPlus
draws: 1000
penalty: 0.8
nodewise_penalty: 1.25
relaxation: 0.5
margin: 0.45
simultaneous: false
