"""The shipped summaries."""

from pathlib import Path

#: The study that `rrsim report` and `rrsim.load_summary` read if they are given no folder.
SHIPPED = Path(__file__).parent / "paper"
