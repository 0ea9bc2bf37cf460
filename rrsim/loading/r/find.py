"""Finding R, whose installers for Windows and macOS need not put it on the PATH."""

import os
import re
import shutil
import sys
from pathlib import Path

from rrsim.interface.errors import NotInstalledError

_ADVICE = {
    "win32": "from https://cran.r-project.org/bin/windows",
    "darwin": "from https://cran.r-project.org/bin/macosx",
}
_ON_A_MAC = (
    "/Library/Frameworks/R.framework/Resources",
    "/opt/homebrew",
    "/usr/local",
    "/opt/local",
)


def _homes() -> list[Path]:
    """Where R is usually installed, with later versions first."""
    named = [Path(home) for home in [os.environ.get("R_HOME")] if home]
    if sys.platform == "darwin":
        return [*named, *map(Path, _ON_A_MAC)]
    places = {"ProgramFiles": "R", "ProgramW6432": "R", "LOCALAPPDATA": "Programs/R"}
    folders = [Path(os.environ[key], rest) for key, rest in places.items() if key in os.environ]
    versions = [home for folder in folders for home in folder.glob("R-*")]
    versions.sort(key=lambda home: list(map(int, re.findall(r"\d+", home.name))), reverse=True)
    return [*named, *versions]


def find_rscript() -> str:
    """The program's path."""
    others = (home / "bin" / name for home in _homes() for name in ("Rscript.exe", "Rscript"))
    if program := shutil.which("Rscript") or next(filter(os.path.isfile, others), None):
        return str(program)
    how = _ADVICE.get(sys.platform, "with your package manager, as by apt install r-base-core")
    raise NotInstalledError(
        f"a function in R needs Rscript: install R {how}. If it is installed, put Rscript on the "
        "PATH, or set R_HOME to R's folder"
    )
