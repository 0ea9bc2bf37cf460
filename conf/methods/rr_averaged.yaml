# @package methods.rr_averaged
# This project's own residual randomization, averaged over plausible models.
_target_: rrsim.methods.RRAveraged
draws: 1000
models: 50
sweeps: 4
guard_penalty: 1.0
spread: 1.6
margin: 0.1
simultaneous: false
