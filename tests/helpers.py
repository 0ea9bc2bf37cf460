"""Data and oracles that several test files use."""

import itertools
import os
import re
import shlex
import textwrap
import time
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from scipy.optimize import linprog

from rrsim.storage.outcomes import Outcomes
from rrsim.storage.records import Trial, result_kinds

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
KINDS = ("normal", "toeplitz", "duplicates", "binary", "genotypes", "tall")
#: Two cells that run in a moment.
TINY = (
    "sizes=[[20,24]]",
    "covariates=[N1]",
    "errors=[N1]",
    "replicates=4",
    "jobs=1",
    "figures=[]",
    "output=study",
)
needs_signals = pytest.mark.skipif(os.name == "nt", reason="sends or expects a POSIX signal")
only_in_full = pytest.mark.skipif(
    not os.environ.get("RRSIM_TEST_ALL"), reason="slow, and so left to .ci/run"
)


def design(kind, seed):
    """A small X with columns of mean square 1 and a response. n is odd for odd seeds."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    n, p = (40 + seed % 2, 9) if kind == "tall" else (20 + seed % 2, 33)
    X = rng.standard_normal((n, p))
    if kind == "toeplitz":
        X = X @ np.linalg.cholesky(0.8 ** np.abs(np.subtract.outer(range(p), range(p)))).T
    elif kind == "duplicates":
        X[:, 20:] = X[:, :13] * rng.choice([1, -1], 13)
    elif kind == "binary":
        X = (X > 0.3).astype(float)
    elif kind == "genotypes":
        X = rng.binomial(2, 0.35, (n, p)).astype(float)
    X /= np.sqrt(np.mean(X**2, axis=0))
    return X, 2 * X[:, 0] - X[:, 3] + rng.standard_normal(n)


def standard_design(kind, seed):
    """The same in the units that the methods work in, with Σx²/(n − 1) = 1."""
    X, y = design(kind, seed)
    return X * np.sqrt(1 - 1 / len(X)), y


def solve_clime(X, contrast, level):
    """The m of least ℓ₁ norm with ‖a − Sm‖∞ ≤ λ by HiGHS, or None if there is none."""
    S = X.T @ X / len(X)
    limits = np.concatenate([level + contrast, level - contrast])
    result = linprog(np.ones(2 * len(S)), np.block([[S, -S], [-S, S]]), limits, method="highs")
    return result.x[: len(S)] - result.x[len(S) :] if result.status == 0 else None


def outcomes_of(series, values, failed=False):
    """Trials as they are read, from arrays with a row for each replicate."""
    count = len(values["truth"])
    kinds = Trial("", 0, {name: array[0] for name, array in values.items()}, 0.0).entry_kinds
    records = {
        "seconds": np.ones(count),
        "warning": np.full(count, ""),
        "entry_kinds": np.full(count, kinds, object),
        "discovered_by": np.full(count, "target_rejections", object),
        "trial_status": np.where(np.broadcast_to(failed, count), "failed", "complete"),
    }
    return Outcomes(series, np.arange(count), values, records, result_kinds(kinds))


def write(name, text):
    """Write a file in the test's own folder."""
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text), "utf-8", newline="\n")
    return path


def files_in(folder):
    """The content of every file below a folder."""
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def code_blocks(page, language):
    """The fenced blocks in one of the docs' pages."""
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def commands(page):
    """The arguments of each rrsim command in one of the docs' pages."""
    lines = "".join(code_blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("rrsim ")]


def drawn_texts(figure):
    """Each text that is really drawn, and its box."""
    found, draw = {}, Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text():
            found[text] = text.get_window_extent(renderer)
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        FigureCanvasAgg(figure).draw()
    return found


def assert_legible(figure):
    """No text is below 7 points, outside the figure, or on top of another."""
    texts = drawn_texts(figure)
    for text, box in texts.items():
        assert text.get_fontsize() >= 7, text
        assert min(box.x0, box.y0, figure.bbox.x1 - box.x1, figure.bbox.y1 - box.y1) > -1, text
    for (first, one), (second, other) in itertools.combinations(texts.items(), 2):
        assert not one.padded(-1).overlaps(other.padded(-1)), (first, second)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def assert_holds(released, now, where):
    """`now` has all that was released. It may have more keys."""
    if isinstance(released, dict):
        assert released.keys() <= now.keys(), where
        for key, value in released.items():
            assert_holds(value, now[key], f"{where}/{key}")
    elif isinstance(released, list):
        assert len(now) == len(released), where
        for position, value in enumerate(released):
            assert_holds(value, now[position], f"{where}/{position}")
    elif isinstance(released, float):
        assert now == pytest.approx(released, rel=1e-6, abs=1e-10, nan_ok=True), where
    else:
        assert now == released, where


def require(present, what):
    """A test that needs another tool runs only with all the tests, and then fails without it."""
    if not os.environ.get("RRSIM_TEST_ALL"):
        pytest.skip(f"needs {what}, and so is left to .ci/run")
    if not present:
        pytest.fail(f"needs {what}")
