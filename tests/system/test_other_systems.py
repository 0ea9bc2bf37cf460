"""What Windows and macOS do differently, imitated on any system."""

import sys
from pathlib import Path

import pytest
from helpers import TINY, write

import rrsim
from rrsim.interface.errors import NotInstalledError
from rrsim.loading.r.find import find_rscript
from rrsim.system.caches import cache_folder


@pytest.mark.parametrize(("system", "advice"), [("win32", "bin/windows"), ("darwin", "bin/macosx")])
def test_r_is_found_off_the_path_or_the_advice_fits(monkeypatch, system, advice):
    for name in ("PATH", "ProgramFiles", "ProgramW6432", "LOCALAPPDATA", "R_HOME"):
        monkeypatch.setenv(name, str(Path.cwd()))
    monkeypatch.setattr("shutil.which", lambda _: None)
    monkeypatch.setattr("rrsim.loading.r.find._ON_A_MAC", ["R/R-4.10.0"])
    monkeypatch.setattr(sys, "platform", system)
    with pytest.raises(NotInstalledError, match=advice):
        find_rscript()
    _, latest = (write(f"R/R-{version}/bin/Rscript.exe", "") for version in ("4.9.1", "4.10.0"))
    assert Path(find_rscript()).samefile(latest)


def test_a_cache_whose_paths_would_be_too_long_is_passed_over(monkeypatch):
    touch, limit = Path.touch, len(str(Path.cwd())) + 200

    def limited(path):
        if len(str(path)) > limit:
            raise FileNotFoundError
        touch(path)

    monkeypatch.setattr(Path, "touch", limited)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path.cwd()))
    assert cache_folder(Path.cwd() / "near", "a") == Path.cwd() / "near/__pycache__/a"
    assert cache_folder(Path.cwd() / ("far" * 20), "a") == Path.cwd() / "rrsim/a"


def test_a_summary_that_is_open_elsewhere_is_named_and_no_trial_is_lost(cli, monkeypatch):
    command, replace = ("run", *TINY, "methods=[dlasso]"), Path.replace

    def refusing(path, target):
        if target.name == "summary.csv":
            raise PermissionError(13, "Access is denied")
        replace(path, target)

    cli(*command)
    with monkeypatch.context() as patch, Path("study/summary.csv").open():
        if sys.platform != "win32":  # where the open file is enough
            patch.setattr(Path, "replace", refusing)
        status, output = cli(*command, "replicates=6")
    assert status == 1
    assert (
        "If summary.csv is open in Excel or another program, close it. The trials are safe"
        in output
    )
    assert "12 stored, 0 to compute" in cli(*command, "replicates=6")[1]


def test_false_warnings_of_matrix_products_are_not_shown(cli):
    write(
        "my.py",
        """
        import warnings

        def noisy(problem):
            warnings.warn("divide by zero encountered in matmul", RuntimeWarning)
            return [problem.targets * 0.0 + one for one in (0, -1, 1)]
        """,
    )
    assert "matmul" not in cli("run", *TINY, "methods=[my.py:noisy]")[1]
    assert not rrsim.load_summary("study").warnings.any()


def test_names_that_differ_only_in_case_share_no_file(cli):
    entries = [f"+patterns.{name}._target_=rrsim.simulate.patterns.random" for name in ("a", "A")]
    write("my.py", "def tagged(rng, n, p, tag='x'): return rng.standard_normal((n, p))")
    sweep = ("covariates=[my.py:tagged]", "covariates.tagged.tag=x,X", "figures=[intervals]")
    assert cli("run", "-m", *TINY, "methods=[dlasso]", *entries, *sweep)[0] == 0
    assert [cli("report", point)[0] for point in Path("study").glob("*=*")] == [0, 0]
    paths = [str(path).lower() for path in Path("study").rglob("*")]
    assert len(set(paths)) == len(paths)
    assert len(list(Path("study").glob("*=*/figures/intervals_*_sign_active*.png"))) == 2 * 3
    assert set(rrsim.load_summary("study")["covariates.tagged.tag"]) == {"x", "X"}
