"""The packages that a study needs, with their versions."""

import re
import subprocess
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from rrsim.interface.errors import NotInstalledError
from rrsim.loading.bundle import imported_names
from rrsim.loading.description import targets_in
from rrsim.loading.r.code import is_r, without_comments
from rrsim.loading.r.find import find_rscript

_R_PACKAGE = re.compile(r"""\b(?:library|require|requireNamespace)\(["']?([\w.]+)|([\w.]+)::""")


def requirements_text(
    configs: Iterable[Mapping[str, Any]], code: Iterable[Path], recorded: Mapping[str, str]
) -> str:
    """All that rrsim, the configs and the code import, and all that those need in turn.

    A version that was `recorded` when the study ran comes before the one that is installed now.
    """
    modules = [target for config in configs for target in targets_in(config)]
    for file in (one for one in code if not is_r(one)):
        with suppress(SyntaxError):
            modules += imported_names(file.read_bytes(), Path(file.name))
    owners = metadata.packages_distributions()
    versions = _installed(
        ["rrsim", *(name for one in modules for name in owners.get(one.partition(".")[0], ()))]
    )
    versions |= {name: recorded[name] for name in versions if name in recorded}
    # pip would look for this name in an index, where it is not ours.
    lines = [f"# rrsim=={versions.pop('rrsim')}, which is installed from its repository"]
    return "\n".join([*lines, *(f"{name}=={versions[name]}" for name in sorted(versions)), ""])


def _installed(names: Iterable[str]) -> dict[str, str]:
    """The versions of some distributions, and of all that they require."""
    versions: dict[str, str] = {}
    pending, seen = [(name, "") for name in names], set()
    while pending:
        name, extra = pending.pop()
        if (name := canonicalize_name(name), extra) in seen:
            continue
        seen.add((name, extra))
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
            for needed in map(Requirement, metadata.requires(name) or ()):
                if needed.marker is None or needed.marker.evaluate({"extra": extra}):
                    pending += [(needed.name, one) for one in ("", *needed.extras)]
    return versions


def r_packages(code: Iterable[Path]) -> list[str]:
    """R and the packages that the code loads, with their versions if R is installed."""
    texts = [without_comments(file.read_bytes()) for file in code if is_r(file)]
    if not texts:
        return []
    names = sorted({"".join(pair) for text in texts for pair in _R_PACKAGE.findall(text)})
    program = 'for (x in commandArgs(TRUE)) try(cat(x, format(packageVersion(x)), "\\n"), TRUE)'
    with suppress(NotInstalledError):
        asked = [find_rscript(), "-e", program, "base", *names]
        lines = subprocess.run(asked, capture_output=True, text=True).stdout.splitlines()
        return [re.sub("^base ", "R ", line.strip()) for line in lines]
    return ["R", *names]
