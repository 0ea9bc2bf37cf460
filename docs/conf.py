"""The manual's site. scripts/manual builds it."""

import re
from importlib import metadata

project = "rrsim"
release = metadata.version("rrsim")
extensions = ["myst_parser"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
smartquotes = False


def _link_results(_app, _name, source):
    """A table under results/ is a file to open, and not a page of the site."""
    source[0] = source[0].replace("](../results/", "](path:../results/")
    source[0] = re.sub(r"(!\[[^]]*\]\()path:", r"\1", source[0])


def setup(app):
    app.connect("source-read", _link_results)
