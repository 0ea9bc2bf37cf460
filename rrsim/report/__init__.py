"""From trials to a summary, and from there to figures, tables and a page. Private to rrsim."""
