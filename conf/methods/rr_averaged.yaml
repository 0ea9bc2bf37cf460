# @package methods.rr_averaged
# This project's own residual randomization, averaged over plausible models.
_target_: rrsim.methods.RRAveraged
draws: 1000
models: 50
sweeps: 4
guard_penalty: 0.85
spread: 3.0
margin: 0.15
simultaneous: false
