"""What a study needs besides rrsim: the user's code, data and packages. None of it is run."""

import re
import subprocess
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from rrsim.interface.errors import NotInstalledError
from rrsim.loading.bundle import Bundle, imported_names
from rrsim.loading.r.find import find_rscript
from rrsim.loading.r.function import is_r
from rrsim.storage.places import file_references
from rrsim.storage.records import GROUPS

_TEXT = re.compile(r"""["']([^"'\n]{1,200}\.\w+)["']""")
_R_PACKAGE = re.compile(r"""\b(?:library|require|requireNamespace)\(["']?([\w.]+)|([\w.]+)::""")


def _existing(names: Iterable[str], folders: Iterable[Path]) -> list[Path]:
    found = []
    for path in (folder / name for folder in folders for name in names):
        with suppress(OSError, ValueError):  # a text that can be no file's name
            found += [path.resolve()] * path.is_file()
    return found


def named_files(file: Path, home: Path) -> list[Path]:
    """The files whose names stand in quotes in some code, beside it or in the working folder."""
    return _existing(_TEXT.findall(file.read_text("utf-8", "replace")), [home, file.parent])


def code_files(config: Mapping[str, Any]) -> list[Path]:
    """The user's files that a located config names, and those that they import or source."""
    found: dict[Path, None] = {}
    pending = _existing([path for *_, path, rest in file_references(config) if rest], [Path()])
    while pending:
        if (file := pending.pop(0)) in found:
            continue
        found[file] = None
        if is_r(file):
            pending += [one for one in named_files(file, file.parent.parent) if is_r(one)]
        else:
            bundle = Bundle.collect(file, file.parent)
            found |= dict.fromkeys(file.parent / name for name, _ in bundle.files)
    return list(found)


def data_files(config: Mapping[str, Any], code: Iterable[Path], home: Path) -> list[Path]:
    """Those that the config or the code names. Only so can the files that R reads be found."""
    entries = (entry for group in GROUPS for entry in config[group].values())
    options = [one for entry in entries for one in entry.values() if isinstance(one, str)]
    found = _existing(options, [home]) + [one for file in code for one in named_files(file, home)]
    return [path for path in found if path.suffix != ".py" and not is_r(path)]


def python_packages(config: Mapping[str, Any], code: Iterable[Path]) -> dict[str, str]:
    """The installed version of each distribution that the config or the code imports."""
    names = [entry["_target_"] for group in GROUPS for entry in config[group].values()]
    for file in (one for one in code if not is_r(one)):
        names += imported_names(file.read_bytes(), Path(file.name))
    tops = {name.partition(".")[0] for name in names} - set(sys.stdlib_module_names)
    owners = metadata.packages_distributions()
    return {one: metadata.version(one) for top in tops for one in owners.get(top, ())}


def r_packages(code: Iterable[Path]) -> list[str]:
    """R and the packages that the code loads, with their versions if R is installed."""
    texts = [file.read_text("utf-8", "replace") for file in code if is_r(file)]
    names = sorted({"".join(pair) for text in texts for pair in _R_PACKAGE.findall(text)})
    program = 'for (x in commandArgs(TRUE)) try(cat(x, format(packageVersion(x)), "\\n"), TRUE)'
    if texts:
        with suppress(NotInstalledError):
            asked = [find_rscript(), "-e", program, "base", *names]
            lines = subprocess.run(asked, capture_output=True, text=True).stdout.splitlines()
            return [re.sub("^base ", "R ", line.strip()) for line in lines]
    return ["R"] * bool(texts) + names
