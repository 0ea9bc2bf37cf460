"""Answers and models that are partly empty, labelled or of varying sparsity."""

import contextlib
import shutil
import time
from collections import namedtuple
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import require, write
from numpy.testing import assert_allclose

import rrsim

USUAL = {"sizes": [[20, 3]], "sparsity": [1], "figures": [], "jobs": 1, "quiet": True}
USUAL |= {"output": "study", "replicates": 60}


def sometimes(rng, n, p):
    """The second coefficient is null half of the time, and its column is in far smaller units."""
    X, beta = rng.normal(size=(n, p)) * [1, 0.1, 1], np.array([1, rng.integers(2), 0])
    return {"X": X, "y": X @ beta + rng.normal(size=n), "beta": beta, "targets": [0, 1, 2]}


def least_squares(problem):
    inverse = np.linalg.pinv(problem.X)[problem.targets]
    return {"estimate": inverse @ problem.y, "se": np.linalg.norm(inverse, axis=1)}


def test_an_extra_that_applies_to_some_targets_is_not_spread_to_the_others():
    def patchy(problem):
        return least_squares(problem) | {"first": [7, np.nan, np.nan], "rest": [np.nan, 2, 3]}

    summary = rrsim.run(models=[sometimes], methods=[patchy], **USUAL)
    assert_allclose(summary["first"], [7, np.nan, np.nan, np.nan])
    assert_allclose(summary.rest, [np.nan, 2, 2, 3])


def test_each_row_of_a_lone_target_has_its_own_trials():
    def lone(rng, n, p):
        data = sometimes(rng, n, p)
        return data | {"targets": [1], "y": np.full(n, data["beta"][1]) + rng.random(n) / 2}

    def knowing(problem):
        return {"coefficients": np.array([1, 0, 0]), "se": [1 + int(problem.y[0])]}

    def fails_if_active(problem):
        return {"estimate": [0], "se": [1 / (1 - int(problem.y[0]))]}

    summary = rrsim.run(models=[lone], methods=[knowing, fails_if_active], **USUAL)
    assert_allclose(summary.se, [2, 1, np.nan, 1])
    assert_allclose(summary.l2_error[:2], summary.target_count[0])  # which is about the whole trial
    assert summary.failures.tolist() == [0, 0, *[round(60 * summary.target_count[0])] * 2]


def test_a_withheld_test_or_fit_is_a_failure_and_an_empty_choice_no_merit():
    def shy(problem):
        return {"estimate": np.zeros(3)} | ({"p_value": np.ones(3)} if problem.y[0] > 0 else {})

    def refits(problem):
        fit = {"coefficients": np.ones(3)} if problem.y[0] > 0 else {}
        return {"support": [0], "estimate": np.zeros(3), "sign": np.sign(problem.y[0])} | fit

    methods = {"shy": shy, "refits": refits}
    methods |= {"nothing": lambda _: {"support": []}, "two": lambda _: {"support": [0, 2]}}
    summary = rrsim.run(models=[sometimes], methods=methods, baseline="two", **USUAL)
    trials = rrsim.load_trials("study").query("method == 'refits' and target == 'beta_0'")
    withheld = (trials.sign < 0).sum()
    failures = summary.groupby("method").failures.first().to_dict()
    assert failures == {"shy": withheld, "refits": withheld, "nothing": 0, "two": 0}
    verdicts = pd.read_csv("study/comparison.csv").groupby("method").verdict.first()
    assert verdicts.to_dict() == dict.fromkeys(["shy", "refits", "nothing"], "loses")


def test_errors_and_pairs_allow_for_a_varying_number_of_active_targets():
    def doubled(problem):
        return least_squares(problem) | {"se": 2 * least_squares(problem)["se"]}

    def of_few(trial):
        return np.where((trial.position == 2) & (trial.estimate > 0.2), 1.0, np.nan)

    methods = [least_squares, doubled]
    summary = rrsim.run(
        models=[sometimes], methods=methods, measures=[of_few], baseline="doubled", **USUAL
    )
    trials = rrsim.load_trials("study").query("method == 'least_squares'")
    trials["length"] = trials.upper - trials.lower

    def by_loop(rows):
        sums = [
            one.length.sum() - len(one) * rows.length.mean() for _, one in rows.groupby("replicate")
        ]
        return rows.length.mean(), np.sqrt(60 / 59 * np.sum(np.square(sums))) / len(rows)

    own = summary.query("method == 'least_squares'")
    table = rrsim.table(own, "group", values="mean_length")
    comparison = pd.read_csv("study/comparison.csv").set_index("targets")
    for group, rows in trials.groupby("group"):
        assert_allclose(
            comparison.loc[group, ["mean_length", "mean_length_se"]].tolist(), by_loop(rows)
        )
        assert table.frame.mean_length[group] == pytest.approx(rows.length.mean())
        # A row of about 30 replicates has its own degrees of freedom, and not those of all 60.
        assert table.errors.mean_length[group] == pytest.approx(by_loop(rows)[1], rel=0.01)
    whole = rrsim.table(own, "method", values="mean_length")
    assert whole.errors.mean_length.item() == pytest.approx(by_loop(trials)[1], rel=0.02)
    count = len(trials.query("position == 2 and estimate > 0.2"))
    assert f"[{count}]" in str(rrsim.table(own, "method", values="of_few"))


def test_a_models_labels_and_precision_are_respected():
    def labelled(rng, n, p):
        X = pd.DataFrame(rng.normal(size=(n, p)), range(100, 100 + 2 * n, 2), list("abc"))
        beta = pd.Series({"c": 3e-8, "b": 0, "a": 2}, dtype="float32")
        y = (X @ beta + 1e-2 * rng.normal(size=n)).sort_values()
        targets = [("effect", 0), ("rounded", 2)][:: rng.choice([1, -1])]
        return {"X": X, "y": y, "beta": beta, "targets": dict(targets)}

    def reordered(problem):
        estimate = least_squares(problem)["estimate"]
        return namedtuple("Ends", "lower estimate upper")(estimate - 1, estimate, estimate + 1)

    def both(trial):
        return namedtuple("Both", "low high")(trial.lower.min(), trial.upper.max())

    summary = rrsim.run(models=[labelled], methods=[reordered], measures=[both], **USUAL)
    assert dict(zip(summary.target, summary.group, strict=True)) == {
        "effect": "active",
        "rounded": "inactive",
    }
    assert_allclose(summary[["bias", "low", "high"]], [[0, -1, 3]] * 2, atol=0.01)


def test_a_model_in_r_may_have_a_factor_for_its_response_alone():
    require(shutil.which("Rscript"), "R")
    write(
        "my.R",
        """
        ill <- function(n, p, X = matrix(rnorm(n * p), n)) list(
          X = X, y = factor(X[, 1] > 0), beta = numeric(p), family = binomial())
        text <- function(n, p) replace(ill(n, p), "X", list(data.frame(1:n, 1:n, gl(2, n / 2))))
        """,
    )
    agrees = {"agrees": lambda x: {"estimate": np.full(3, np.mean(x.y == (x.X[:, 0] > 0)))}}
    assert rrsim.run(models=["my.R:ill"], methods=agrees, **USUAL).bias.item() == 1
    with pytest.raises(rrsim.InputError, match="X must be numbers, and it has text or factors"):
        rrsim.run(models=["my.R:text"], methods=agrees, **USUAL)


def test_a_measure_in_r_may_name_its_numbers_and_ask_in_any_way():
    require(shutil.which("Rscript"), "R")
    write(
        "my.R",
        """
        upper <- 100
        named <- function(trial) c(one = 1, two = 2)
        brackets <- function(trial) sum(trial[["upper"]])
        attached <- function(trial) with(trial, sum(upper))
        """,
    )
    methods = {"ends": lambda _: ([0, 0], [0, 0], [1, 2]), "test": lambda _: {"p_value": [1, 1]}}
    summary = rrsim.run(
        models={"two": lambda rng, n, p: sometimes(rng, n, p) | {"targets": [0, 2]}},
        methods=methods,
        measures=["my.R:named", "my.R:brackets", "my.R:attached"],
        **USUAL | {"replicates": 3},
    )
    expected = [[1, 2, 3, 3]] * 2 + [[1, 2, np.nan, np.nan]] * 2
    assert_allclose(summary[["one", "two", "brackets", "attached"]], expected)


@pytest.mark.parametrize("way", ["attribute", "derived", "partial", "caught"])
def test_sharing_a_fit_to_y_stops_the_run(way):
    def slip(problem):
        inverse, doubled = np.linalg.pinv(problem.X)[problem.targets], 2 * problem.y
        compute = {
            "attribute": lambda: inverse @ problem.y,
            "derived": lambda: inverse @ doubled / 2,
            "caught": lambda: {"fit": [float(problem.y[0])]},
            "partial": partial(np.matmul, inverse, problem.y),
        }[way]
        with contextlib.suppress(*[Exception] if way == "caught" else []):
            problem.shared("fit", compute)
        return least_squares(problem)

    laws = {"covariates": ["N1"], "errors": ["HN"], "patterns": ["uniform"], "fixed": ["X", "beta"]}
    with pytest.raises(rrsim.InputError, match=r"slip in replicate 1 .* 'fit' depends on y"):
        rrsim.run(methods=[slip], **laws, **USUAL)


def test_work_that_is_free_of_y_is_shared_and_work_that_varies_is_not():
    calls = []

    def careful(problem):
        def inverse():
            calls.append(1)
            return np.linalg.pinv(problem.X) * (1 + 1e-15 * len(calls))  # as rounding may differ

        timed = problem.shared("timed", lambda: (time.perf_counter_ns(), problem.y.copy()))
        estimate = problem.shared("inverse", inverse)[problem.targets] @ timed[1]
        return {"estimate": estimate, "calls": len(calls)}

    laws = {"covariates": ["N1"], "errors": ["HN"], "patterns": ["uniform"], "fixed": ["X", "beta"]}
    summary = rrsim.run(methods=[careful, least_squares], **laws, **USUAL)
    assert_allclose(*(rows.rmse for _, rows in summary.groupby("method")))
    assert rrsim.load_trials("study").calls.max() == 3  # also for the 1st and 10th other y


def test_a_tuple_in_another_order_is_pointed_out():
    def swapped(problem):
        estimate = least_squares(problem)["estimate"]
        return estimate - 1, estimate, estimate + 1

    summary = rrsim.run(models=[sometimes], methods=[swapped, least_squares], **USUAL)
    assert summary.groupby("method").warnings.max().to_dict() == {"swapped": 60, "least_squares": 0}


def test_a_patterns_null_target_is_inactive_whatever_it_is_called():
    def pattern(rng, p, s):
        return np.r_[1.0, np.zeros(p - 1)], {"effect": 0, "null": 1}

    laws = {"covariates": ["N1"], "errors": ["HN"], "patterns": [pattern]}
    summary = rrsim.run(methods=[least_squares], **laws, **USUAL)
    assert summary[["target", "group"]].values.tolist() == [
        ["effect", "active"],
        ["null", "inactive"],
    ]


@pytest.mark.own_workers
@pytest.mark.parametrize("language", ["py", "R"])
def test_a_file_that_python_does_not_open_is_watched_too(language):
    if language == "R":
        require(shutil.which("Rscript"), "R")
    code = {
        "py": """
            import pandas as pd
            shift = pd.read_parquet("shift.parquet").shift_[0]
            def method(problem):
                return {"estimate": 0 * problem.targets, "shift": shift}
        """,
        "R": """
            shift <- read.csv(file = "shift.csv")$shift_
            method <- function(problem) list(estimate = 0 * problem$targets, shift = shift)
        """,
    }
    write(f"my.{language}", code[language])
    for shift in (1, 2):
        table = pd.DataFrame({"shift_": [shift]})
        table.to_parquet("shift.parquet"), table.to_csv("shift.csv")
        summary = rrsim.run(models=[sometimes], methods=[f"my.{language}:method"], **USUAL)
        assert set(summary["shift"]) == {shift}


def test_a_model_in_r_may_name_its_coefficients_and_rows_in_any_order():
    require(shutil.which("Rscript"), "R")
    write(
        "my.R",
        """
        named <- function(n, p) {
          X <- matrix(rnorm(n * p), n, dimnames = list(paste0("r", 1:n), c("a", "b", "c")))
          y <- drop(X %*% 1:3) + rnorm(n, sd = 0.001)
          list(X = X, y = sort(y), beta = c(c = 3, a = 1, b = 2), targets = 1:3)
        }
        """,
    )
    summary = rrsim.run(models=["my.R:named"], methods=[least_squares], **USUAL)
    assert_allclose(summary[["signal", "rmse"]], [[1, 0], [2, 0], [3, 0]], atol=0.001)
