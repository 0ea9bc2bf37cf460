"""The manual's site. scripts/manual builds it."""

from importlib import metadata, resources
from pathlib import Path

import rrsim
from rrsim.cli.main import make_parsers

project = "rrsim"
release = metadata.version("rrsim")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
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


def complete(app, page, source):
    """Append each command's help, and each YAML file, to their pages."""
    if page == "reference/commands":
        for parser in make_parsers().values():
            source[0] += f"\n## {parser.prog}\n\n```text\n{parser.format_help()}```\n"
    if page == "reference/configs":
        folder = Path(str(resources.files("rrsim.conf")))
        for group in ("", "covariates", "errors", "patterns", "methods", "experiment"):
            source[0] += f"\n## {group or 'The main config'}\n"
            for path in sorted((folder / group).glob("*.yaml")):
                source[0] += f"\n**{path.stem}**\n\n```yaml\n{path.read_text('utf-8')}```\n"


def setup(app):
    app.connect("source-read", complete)
