"""From trials to the summary and the comparison."""
