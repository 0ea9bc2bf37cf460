"""What several methods share. The public steps are exported from `rrsim.methods`."""
