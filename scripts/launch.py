"""Create .venv and install what is missing, on any system. Then run a study or the tests.

Usage: python scripts/launch.py run [OVERRIDE ...]
       python scripts/launch.py test [ARGUMENT OF PYTEST ...]
       python scripts/launch.py environment [EXTRA,EXTRA]
"""

# An older Python than rrsim needs can start this, and looks for a newer one.
from __future__ import annotations

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def _succeeds(*command: str) -> bool:
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except OSError:
        return False


def install(extras: str = "") -> None:
    """Install the checkout with these extras, unless that has been done."""
    if not _succeeds(PYTHON, "-m", "pip", "--version"):
        names = [sys.executable, *(f"python3.{minor}" for minor in (13, 12, 11, 14)), "python"]
        is_new = "import sys; sys.exit(sys.version_info < (3, 11))"
        base = next((name for name in names if _succeeds(name, "-c", is_new)), None)
        if base is None:
            sys.exit("rrsim needs Python 3.11 or later; start this script with one")
        subprocess.run([base, "-m", "venv", "--clear", str(VENV)], check=True)
    # An editable install records the checkout's place, so a moved checkout is installed again.
    state = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).digest()
    stamp = VENV / f"installed-{extras}"
    if not stamp.exists() or stamp.read_bytes() != state:
        print(f"Installing rrsim into {VENV}", file=sys.stderr)
        pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        project = f"{ROOT}[{extras}]" if extras else str(ROOT)
        subprocess.run([*pip, "-e", project], stdout=sys.stderr, check=True)
        stamp.write_bytes(state)


def _hand_over(*arguments: str) -> None:
    if os.name != "nt":
        os.execv(PYTHON, [PYTHON, *arguments])
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches the other process too
    sys.exit(subprocess.call([PYTHON, *arguments]))


def main(command: str = "", *arguments: str) -> None:
    if command == "environment":
        install(*arguments)
    elif command == "run":
        install()
        _hand_over("-P", "-m", "rrsim", "run", *arguments)
    elif command == "test":
        install("test")
        os.chdir(ROOT)
        # The tests start hundreds of short processes, two at a time.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", PYTHONUTF8="1")
        _hand_over("-m", "pytest", "--numprocesses", "2", "--dist", "worksteal", *arguments)
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode)
