"""Try the built wheel as on other systems, from Linux on x86-64.

wheels: every dependency has a wheel for Windows and for both kinds of Mac.
windows: the tests, with Windows Python under Wine. Those that need another tool are skipped.
arm: the comparison with R's stored outputs, under emulation.

The last two need micromamba, and Debian's wine, wine64 and qemu-user-static.
"""

import argparse
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
WORK = ROOT / "build" / "platforms"
_PIP = (sys.executable, "-m", "pip", "-qq", "--disable-pip-version-check")
_PYTHONS = ("3.11", "3.12", "3.13", "3.14")
_THREADS = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}


class System(NamedTuple):
    """What pip has to be told. It would judge a requirement's marker by this machine."""

    sys_platform: str
    platform_machine: str
    tags: Sequence[str]
    pythons: Sequence[str] = _PYTHONS
    also: Sequence[str] = ()  #: what the dependencies need there, but not on Linux


SYSTEMS = {
    "Windows": System("win32", "AMD64", ["win_amd64"], also=["colorama", "tzdata"]),
    "Apple silicon": System("darwin", "arm64", ["macosx_14_0_arm64"]),
    # Numba's last release for these is older than Python 3.14.
    "Intel Mac": System("darwin", "x86_64", ["macosx_14_0_x86_64"], _PYTHONS[:3]),
}
_ARM = System("linux", "aarch64", [f"manylinux{one}_aarch64" for one in ("_2_28", "_2_27", "2014")])


def _run(*command: str | Path, folder: Path | None = None, **environment: str) -> None:
    """Through pipes, since Python under Wine cannot start with a file as its input or output."""
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=folder, env=os.environ | environment, **pipes) as process:
        while process.stdout and (text := os.read(process.stdout.fileno(), 4096)):
            os.write(1, text)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command[:3])


def build() -> None:
    """rrsim's wheel, and that of Hydra's ANTLR runtime, which is published as source."""
    shutil.rmtree(WORK / "wheels", ignore_errors=True)
    with tempfile.TemporaryDirectory() as copy:  # a build leaves files that a later one picks up
        for name in ("rrsim", "conf", "methods", "results"):
            ignored = shutil.ignore_patterns(
                "__pycache__", "local", "figures" * (name == "results")
            )
            shutil.copytree(ROOT / name, Path(copy, name), ignore=ignored)
        for name in ("pyproject.toml", "README.md"):
            shutil.copy(ROOT / name, copy)
        _run(
            *_PIP,
            "wheel",
            "--no-deps",
            "-w",
            WORK / "wheels",
            copy,
            "antlr4-python3-runtime==4.9.*",
        )


def _wanted(system: System, python: str) -> list[str]:
    """pip's arguments for the wheels of rrsim and its tests."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    markers = {"sys_platform": system.sys_platform, "platform_machine": system.platform_machine}
    listed = map(Requirement, [*project["dependencies"], *project["optional-dependencies"]["test"]])
    names = [
        str(one).partition(";")[0]
        for one in listed
        if not one.marker or one.marker.evaluate(markers)
    ]
    options = [f"--platform={tag}" for tag in system.tags] + [f"--python-version={python}"]
    options += ["--only-binary=:all:", f"--find-links={WORK / 'wheels'}"]
    return [*options, *names, *system.also, *map(str, WORK.glob("wheels/rrsim-*"))]


def wheels(_: Sequence[str]) -> None:
    for name, system in SYSTEMS.items():
        for python in system.pythons:
            _run(*_PIP, "download", "--dest", WORK / "downloads", *_wanted(system, python))
            print(f"{name}, Python {python}: all have wheels", flush=True)
    shutil.rmtree(WORK / "downloads")


def _installed(platform: str, system: System, site: str, *packages: str) -> Path:
    """A Python from conda-forge with the built wheel. It is kept for the next time."""
    prefix = WORK / platform
    pip = (*_PIP, "install", "--no-compile", "--upgrade", "--target", prefix / site)
    if not (prefix / site / "rrsim").exists():
        create = ("micromamba", "create", "--yes", "--quiet", "--channel", "conda-forge")
        _run(*create, "--prefix", prefix, "--platform", platform, "python=3.11", *packages)
        _run(*pip, *_wanted(system, "3.11"))
    _run(*pip, "--no-deps", *WORK.glob("wheels/rrsim-*"))
    return prefix


def windows(arguments: Sequence[str]) -> None:
    prefix = _installed("win-64", SYSTEMS["Windows"], "Lib/site-packages")
    settings = _THREADS | {"WINEPREFIX": str(WORK / "wine"), "WINEDEBUG": "-all", "PYTHONUTF8": "1"}
    # NumPy needs the environment's own C runtime. Wine's drivers would slow down every import.
    settings["WINEDLLOVERRIDES"] = "mscoree=;mshtml=;ucrtbase=n,b;winedevice.exe="
    _run("wine", "winecfg", "-v", "win10", folder=None, **settings)
    tests = ("-P", "-m", "pytest", "-p", "no:cacheprovider", "--numprocesses=2", "--dist=worksteal")
    _run("wine", prefix / "python.exe", *tests, *arguments, folder=ROOT, **settings)


def arm(arguments: Sequence[str]) -> None:
    site, libraries = "lib/python3.11/site-packages", ("sysroot_linux-aarch64", "libstdcxx-ng")
    prefix = _installed("linux-aarch64", _ARM, site, *libraries)
    emulator = shutil.which("qemu-aarch64-static") or "qemu-aarch64"
    options = ("-cpu", "neoverse-n1", "-L", prefix / "aarch64-conda-linux-gnu/sysroot")
    python = (emulator, *options, "-E", f"LD_LIBRARY_PATH={prefix}/lib", prefix / "bin/python3.11")
    tests = (
        "-P",
        "-m",
        "pytest",
        "-p",
        "no:cacheprovider",
        "tests/methods/test_agreement_with_r.py",
    )
    _run(*python, *tests, *arguments, folder=ROOT, **_THREADS)


def main() -> None:
    checks = {check.__name__: check for check in (wheels, windows, arm)}
    parser = argparse.ArgumentParser(
        "scripts/platforms",
        description=__doc__,
        epilog="Anything after -- goes to pytest.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("checks", nargs="*", metavar="CHECK", help="all three by default")
    own = list(itertools.takewhile(lambda word: word != "--", sys.argv[1:]))
    chosen = parser.parse_args(own).checks or list(checks)
    if unknown := set(chosen) - checks.keys():
        parser.error(f"there is no check {min(unknown)}")
    build()
    for name in chosen:
        checks[name](sys.argv[len(own) + 2 :])


if __name__ == "__main__":
    try:
        main()
    except (subprocess.CalledProcessError, FileNotFoundError) as error:
        sys.exit(f"error: {error}")
