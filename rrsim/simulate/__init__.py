"""Covariate laws, error laws and sparsity patterns.

What `covariates`, `errors`, `patterns` and `table` export is public, as `_target_` of a YAML file.
"""
