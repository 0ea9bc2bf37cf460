"""The manual's site. scripts/manual builds it."""

from importlib import metadata, resources
from pathlib import Path

import rrsim

project = "rrsim"
release = metadata.version("rrsim")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "code"
smartquotes = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False

for name in rrsim.__all__:  # autodoc would miss those that are imported on first use
    setattr(rrsim, name, getattr(rrsim, name))


def list_configs(app, page, source):
    """Append every YAML file to the page on config keys."""
    if page == "reference/configs":
        folder = Path(str(resources.files("rrsim.conf")))
        for group in ("", "covariates", "errors", "patterns", "methods", "experiment"):
            source[0] += f"\n## {group or 'The main config'}\n"
            for path in sorted((folder / group).glob("*.yaml")):
                source[0] += f"\n**{path.stem}**\n\n```yaml\n{path.read_text('utf-8')}```\n"


def setup(app):
    app.connect("source-read", list_configs)
