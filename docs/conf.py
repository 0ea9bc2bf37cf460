"""The manual's site. scripts/manual builds it."""

from importlib import metadata

project = "rrsim"
release = metadata.version("rrsim")
extensions = ["myst_parser"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
smartquotes = False
