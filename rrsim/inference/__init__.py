"""Inference on a user's own data. Private to rrsim, which exports `infer` from here."""
