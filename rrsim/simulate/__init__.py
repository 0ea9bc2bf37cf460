"""Covariate laws, error laws and sparsity patterns.

The functions in `covariates`, `errors` and `patterns` are public as the `_target_` of a YAML file.
"""
