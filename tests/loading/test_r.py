"""Methods that are written in R."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, TINY, code_blocks, commands, design, only_in_full, require, write
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import rrsim
from rrsim import InputError, Problem, RRSimError
from rrsim.loading.methods import load_method

OLS = """
    source("lib/scale.R")
    ols <- function(problem, lambda = 1, max.iter = 5L) {
      cat("fitting\\n")
      warning("harmless")
      fit <- lm(problem$y ~ problem$X - 1)
      ends <- confint(fit, level = problem$level)[problem$targets, ]
      jitter <- rnorm(1, sd = 1e-6)
      estimate <- coef(fit)[problem$targets] + jitter
      data.frame(estimate, lower = ends[, 1], upper = stretch(ends[, 2], lambda))
    }
"""
TALL = (*TINY, "sizes=[[20,8]]", "invariances=[sign]", "baseline=null")


@pytest.fixture
def _r(_own_folder):
    require(shutil.which("Rscript"), "R")
    write("my.R", OLS)
    write("lib/scale.R", "stretch <- function(x, by) x + (by - 1)")


with_r = pytest.mark.usefixtures("_r")


@with_r
@only_in_full
def test_least_squares_has_its_level_and_the_same_trials_on_any_workers(cli):
    command = ("compare", "my.R:ols", *TALL, "replicates=300")
    assert cli(*command)[0] == 0
    summary = rrsim.load_summary("study")
    assert summary.coverage.mean() == pytest.approx(0.95, abs=3 * summary.group_coverage_se.max())
    for name, setting in (("two", "backend=loky"), ("dask", "backend=dask")):
        assert cli(*command, "jobs=2", setting, f"output={name}")[0] == 0
        assert_frame_equal(rrsim.load_trials(name), rrsim.load_trials("study"), check_exact=True)


@with_r
def test_options_sweeps_edits_and_replay(cli):
    command = ("compare", "my.R:ols", *TALL, "methods.ols.lambda=1,2", "methods.ols.max_iter=9")
    assert cli(*command)[0] == 0
    assert (
        rrsim.load_summary("study").groupby("methods.ols.lambda").length_q50.mean().diff().iloc[1]
        > 0.5
    )
    assert ", 0 to compute" in cli(*command)[1]
    assert (
        "matches the stored"
        in cli("replay", "study", "--method", "ols[lambda=2]", "--replicate", 1)[1]
    )
    write("lib/scale.R", "stretch <- function(x, by) x + 2 * by")
    assert "Changed since the last run: methods.ols" in cli(*command)[1]
    write("mine/methods/in_r.yaml", "# @package methods.in_r\n_target_: my.R:ols\nlamda: 3")
    assert "did you mean 'lambda'" in cli("run", "--config-dir", "mine", "methods=[in_r]", *TALL)[1]


@with_r
def test_a_worker_that_cannot_see_the_files_gets_them():
    from rrsim.loading.r import function as method

    problem = Problem(*design("tall", 0), [0, 1])
    bundle, expected = method.collect(Path("my.R").resolve()), load_method("my.R:ols", {})(problem)
    method._sessions.clear()
    shutil.rmtree("lib")
    Path("my.R").unlink()
    assert_array_equal(method.RFunction(bundle, "ols")(problem)["upper"], expected["upper"])


@with_r
def test_values_cross_exactly_and_are_never_code():
    write(
        "echo.R",
        """
        echo <- function(problem, text, flags, nothing = 1, nested = NULL, ...) {
          stopifnot(
            identical(text, "q(); é `x` \\"y\\""), is.null(nothing),
            identical(flags, c(TRUE, FALSE)), identical(list(...), list(more = 3)),
            identical(nested, list(a = c(1, 2.5), b = list("x", 1))),
            identical(problem$groups, rep(1:4, each = 5)), identical(problem$targets, c(3L, 1L)),
            identical(problem$invariance, "cluster"), identical(problem$level, 0.9)
          )
          estimate <- problem$X[7, problem$targets]
          list(estimate = estimate, lower = problem$y[1:2], upper = c(Inf, 2^-1074))
        }
    """,
    )
    X, y = design("normal", 0)
    options = {"text": 'q(); é `x` "y"', "flags": [True, False], "nothing": None, "more": 3}
    method = load_method("echo.R:echo", options | {"nested": {"a": [1, 2.5], "b": ["x", 1]}})
    answer = method(Problem(X, y, [2, 0], 0.9, "cluster", np.arange(20) // 5))
    assert_array_equal(list(answer.values()), [X[6, [2, 0]], y[:2], [np.inf, 5e-324]])


@with_r
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ('stop("no luck")', "RError: no luck"),
        ("tools::pskill(Sys.getpid(), 9)", "R crashed or quit"),
        ("Sys.sleep(60)", "still running after timeout"),
        ("return(1:3)", "must return a named list"),
    ],
)
def test_a_fault_fails_its_trial_alone(cli, fault, message):
    answer = "list(estimate = 1:6, lower = 0:5, upper = 2:7)"
    write("moody.R", f"moody <- function(problem) {{ if (runif(1) < 0.25) {fault}; {answer} }}")
    assert cli("compare", "moody.R:moody", *TALL, "replicates=8", "timeout=1.5")[0] == 0
    failures = rrsim.load_trials("study").error
    assert 0 < failures.str.contains(message).sum() == failures.ne("").sum() < len(failures)


@with_r
@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("library(nosuch)", 'install.packages("nosuch")'),
        ("f <- function(problem) nosuch::fit()", 'install.packages("nosuch")'),
        ("g <- function(problem) 1", "has no function 'f'"),
        ("f <- function() 1", "must take the problem"),
    ],
)
def test_what_is_missing_is_said_in_one_line(cli, code, message):
    write("bad.R", code)
    status, output = cli("compare", "bad.R:f", *TALL)
    assert status == 2
    assert message in output.splitlines()[-1]
    assert "Traceback" not in output


@with_r
def test_infer_takes_a_method_in_r(cli):
    command = ("infer", DATA / "cases/few_columns.csv", "--response", "y", "--method", "my.R:ols")
    assert "-0.99" in cli(*command, "--option", "lambda=1")[1]
    write("bad.R", "f <- function(problem) stop('no luck')\n g <- (")
    with pytest.raises(InputError, match=r"cannot load bad\.R:f"):
        rrsim.infer(*design("tall", 0), "bad.R:f")
    write("bad.R", "f <- function(problem) stop('no luck')")
    with pytest.raises(RRSimError, match="no luck"):
        rrsim.infer(*design("tall", 0), "bad.R:f")


def test_without_r_one_line_says_what_to_install(cli, monkeypatch):
    write("my.R", OLS)
    monkeypatch.setenv("PATH", "")
    status, output = cli("compare", "my.R:ols", *TALL)
    assert (status, output.count("\n")) == (2, 1)
    assert "install R" in output


@with_r
@only_in_full
def test_the_tutorial_in_r(cli):
    require(
        not subprocess.run(["Rscript", "-e", "library(glmnet)"], capture_output=True).returncode,
        "glmnet",
    )
    write("my.R", code_blocks("tutorial.md", "r")[0])
    (command,) = [one for one in commands("tutorial.md") if ".R:" in one[1]]
    assert cli(*command, *TINY, "replicates=30")[0] == 0
    summary = rrsim.load_summary("study").query("method != 'rr'")
    assert not summary.failures.any()
    assert summary.coverage.mean() > 0.7


@with_r
@pytest.mark.parametrize(
    "act", ['RNGkind("L\'Ecuyer-CMRG")', 'closeAllConnections(); file("a", "w")', 'setwd("..")']
)
def test_what_a_trial_does_to_r_reaches_no_later_one(act):
    code = "x <- rnorm(2) + file.exists('my.R'); {}; list(estimate = x, lower = x, upper = x)"
    write("acts.R", f"f <- function(problem) {{ {code.format(act)} }}")
    write("calm.R", f"f <- function(problem) {{ {code.format('NULL')} }}")
    acts, calm = (load_method(f"{name}.R:f", {}) for name in ("acts", "calm"))
    answers = [one(Problem(*design("tall", 0), [0, 1])) for one in (calm, acts, acts, acts)]
    for answer in answers[1:]:
        assert_array_equal(answer["lower"], answers[0]["lower"])


@with_r
def test_a_p_value_may_be_spelled_as_in_r():
    write("f.R", "f <- function(problem) list(estimate = 1, lower = 0, upper = 2, p.value = 0.25)")
    assert rrsim.infer(*design("tall", 0), "f.R:f", [0]).p_value.tolist() == [0.25]
