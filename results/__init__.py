"""The shipped summaries."""

from pathlib import Path

#: The study that `rrsim report` and `rrsim.load_summary` read if they are given no folder.
SHIPPED = Path(__file__).parent / "paper"


def shipped_folders() -> dict[str, Path]:
    """By the name of their experiment. "shipped" stands for the paper's."""
    manifests = (*SHIPPED.parent.glob("*/manifest.json"), *SHIPPED.glob("*/manifest.json"))
    return {"shipped": SHIPPED} | {path.parent.name: path.parent for path in sorted(manifests)}
