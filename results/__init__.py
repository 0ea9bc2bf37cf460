"""The shipped summaries, from which `rrsim report` redraws the paper."""
