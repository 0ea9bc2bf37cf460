"""A file for each kind of figure. `kind.py`, one folder up, finds them."""
