"""The paper's figures and claims, made from the shipped summaries. Private to rrsim."""
