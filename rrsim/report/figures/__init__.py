"""Figures: a file for each kind. Each is a function from rows and a `Look` to a `Figure`."""
