"""Methods that select or estimate, against plain loops over the same data."""

import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import TINY, assert_legible, code_blocks, design, only_in_full, require, write
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import sparse, stats
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import rrsim
from rrsim.interface.answers import checked_answer
from rrsim.loading.methods import load_method

ONE_CELL = (*TINY, "invariances=[exchangeable]")
BARE = ("replicates=30", "jobs=1", "figures=[]", "output=study")
MEASURES = ["tpr", "fdr", "fwer", "support_size", "exact_recovery", "l2_error", "prediction_error"]
PROBLEM = rrsim.Problem(*design("tall", 0), [0, 3])


def screen(problem, count=4):
    sizes = np.linalg.norm(problem.X, axis=0)
    return {"support": np.argsort(-np.abs(problem.X.T @ problem.y) / sizes)[:count]}


def least_squares(problem):
    inverse = np.linalg.pinv(problem.X)
    se = np.linalg.norm(inverse[problem.targets], axis=1)
    return {"coefficients": inverse @ problem.y, "se": se}


def thresholded(problem):
    fit = np.linalg.pinv(problem.X) @ problem.y
    return {"coefficients": fit * (np.abs(fit) * np.linalg.norm(problem.X, axis=0) > 2)}


def uneven(rng, n, p):
    return rng.standard_normal((n, p)) * np.arange(1, p + 1) / 8


def plain_scores(X, y, beta):
    """Of `thresholded`."""
    fit = np.linalg.lstsq(X, y)[0]
    fit[np.abs(fit) * np.linalg.norm(X, axis=0) <= 2] = 0
    found, true = set(np.flatnonzero(fit)), set(np.flatnonzero(beta))
    return {
        "tpr": len(found & true) / len(true),
        "fdr": len(found - true) / max(len(found), 1),
        "fwer": len(found - true) > 0,
        "support_size": len(found),
        "exact_recovery": found == true,
        "l2_error": np.sqrt(sum((fit - beta) ** 2)),
        "prediction_error": sum((X @ fit - X @ beta) ** 2) / len(y),
    }


@pytest.mark.parametrize("shuffle", [False, True])
def test_every_measure_equals_a_plain_loop(shuffle):
    def by_hand(trial, data):
        assert_array_equal(trial.support, np.flatnonzero(trial.coefficients))
        assert_allclose(trial.coefficients[trial.position.astype(int)], trial.estimate)
        return pd.Series(plain_scores(data.X, data.y, trial.beta), dtype=float).add_prefix("my_")

    laws = {"covariates": [uneven], "errors": ["G1"], "sizes": [[30, 10]], "shuffle": shuffle}
    summary = rrsim.run(*BARE, **laws, methods=[thresholded], measures=[by_hand], quiet=True)
    assert 0 < summary.exact_recovery[0] < summary.tpr[0] < 1
    for name in MEASURES:
        assert_allclose(summary[name], summary[f"my_{name}"])
        assert_allclose(summary[f"{name}_se"], summary[f"my_{name}_se"], rtol=0.02)
    assert summary[["coverage", "rejection", "se_ratio"]].isna().all(axis=None)
    assert "by_hand" not in summary
    with pytest.raises(rrsim.InputError, match=r"your own covariates.uneven.*'measures="):
        rrsim.load_summary("study", measures=[by_hand])


def test_least_squares_has_its_known_prediction_error_and_standard_errors():
    settings = "sizes=[[30,10]]", "replicates=400", "targets=all"
    summary = rrsim.run(*ONE_CELL, *settings, methods=[least_squares, "oracle"], quiet=True)
    own, oracle = (rows.iloc[0] for _, rows in summary.groupby("method"))
    assert own.prediction_error == pytest.approx(10 / 30, abs=3 * own.prediction_error_se)
    assert oracle.prediction_error == pytest.approx(4 / 30, abs=3 * oracle.prediction_error_se)
    assert own.coverage == pytest.approx(0.95, abs=3 * own.coverage_se)
    assert own.se_ratio == pytest.approx(1, abs=3 * own.se_ratio_se)
    assert own.se_ratio_se == pytest.approx(1 / np.sqrt(2 * 4 * 400), rel=0.3)

    trials = rrsim.load_trials("study", vectors=True).query("method == 'least_squares'")
    active = trials[trials.group == "active"]
    spread = np.sqrt(np.polyfit(active.truth, active.estimate, 1, full=True)[1][0] / (1600 - 2))
    assert own.se_ratio == pytest.approx(np.sqrt(np.mean(active.se**2)) / spread)
    assert_allclose(trials.p_value, 2 * stats.norm.sf(abs(trials.estimate) / trials.se))
    assert own.tpr == pytest.approx((active.p_value <= 0.05).mean())  # its tests discover
    assert own.support_size == pytest.approx((trials.p_value <= 0.05).sum() / 400)
    assert_allclose(trials.coefficients.iloc[0], trials.estimate[:10])

    def noise(trial, data):
        return np.mean((data["y"] - data["X"] @ trial.beta) ** 2)

    redrawn = rrsim.load_summary("study", measures=[noise]).iloc[0]
    assert redrawn.noise == pytest.approx(1, abs=3 * redrawn.noise_se)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({"support": [9]}, "has 9, which is out of range"),
        ({"support": [-1]}, "has -1, which is out of range"),
        ({"support": [0.5]}, "whole number from 0 to 8"),
        ({"support": [2, 1, 2]}, "repeated position 2"),
        ({"support": [True] * 8}, "length 8, but X has 9 columns"),
        ({"coefficients": np.ones(10)}, "length 10, but X has 9 columns; leave out the intercept"),
        ({"coefficients": np.ones((3, 3))}, "is no vector"),
        ({"coefficients": [np.nan] * 9}, "NaN"),
        ({"estimate": [1, 2], "se": [1, np.nan]}, "se contains NaN"),
        ({"se": [1, 2]}, "it returned se"),
    ],
)
def test_a_faulty_answer_names_its_cause(answer, message):
    with pytest.raises(rrsim.DegenerateFitError, match=message):
        checked_answer(answer, PROBLEM)


def test_a_support_and_coefficients_may_come_in_any_usual_form():
    mask = np.isin(np.arange(9), [1, 4])
    for form in ([4, 1], {1, 4}, mask, list(mask), pd.Series(mask), np.nonzero(mask)):
        assert checked_answer({"support": form}, PROBLEM).support.tolist() == [1, 4]
    assert checked_answer({"support": []}, PROBLEM).support.tolist() == []
    answer = checked_answer({"coefficients": sparse.csr_array([np.arange(9.0)])}, PROBLEM)
    assert answer.estimate.tolist() == [0, 3]
    own = checked_answer({"estimate": [1, 2], "se": 1, "p_value": [0.5, 0.5]}, PROBLEM)
    assert own.p_value.tolist() == [0.5, 0.5]
    assert_allclose(own.upper, np.array([1, 2]) + stats.norm.ppf(0.975))


def test_a_pipeline_has_coefficients_on_the_scale_of_x():
    X, y = PROBLEM.X * np.logspace(-3, 5, 9) + 7, PROBLEM.y

    def answer(*steps):
        return load_method(make_pipeline(*steps), {})(PROBLEM.with_data(X=X))

    plain = LinearRegression().fit(X / X.std(axis=0), y).coef_ / X.std(axis=0)
    assert_allclose(answer(StandardScaler(), PCA(), LinearRegression())["coefficients"], plain)
    nested = make_pipeline(PCA(), make_pipeline(LinearRegression()))
    assert_allclose(answer(StandardScaler(), nested)["coefficients"], plain)
    search = GridSearchCV(Lasso(), {"alpha": [0.3]})
    expected = Lasso(0.3).fit(StandardScaler().fit_transform(X), y).coef_ / X.std(axis=0)
    assert_allclose(answer(StandardScaler(), search)["coefficients"], expected)
    selectors = SelectKBest(f_regression, k=5), SelectKBest(f_regression, k=2)
    assert answer(*selectors)["support"].tolist() == [0, 3]
    fit = answer(*selectors, LinearRegression())["coefficients"]
    assert np.flatnonzero(fit).tolist() == [0, 3]
    with pytest.raises(rrsim.DegenerateFitError, match="not linear"):
        answer(StandardScaler(), FunctionTransformer(np.tanh), LinearRegression())


def test_an_estimator_is_seeded_swept_and_named_in_a_config(cli):
    rough = Lasso(0.1, selection="random", max_iter=2)
    sweep = {"methods.lasso.alpha": [0.1, 100]}
    summary = rrsim.run(*ONE_CELL, methods={"lasso": rough}, sweep=sweep, quiet=True)
    assert summary.groupby("methods.lasso.alpha").support_size.mean().tolist()[1] == 0
    assert not hasattr(rough, "coef_")
    options = "alpha: 0.1\nselection: random\nmax_iter: 2"
    head = "# @package methods.lasso\n_target_: sklearn.linear_model.Lasso"
    write("mine/methods/lasso.yaml", f"{head}\n{options}")
    assert cli("run", "-cd", "mine", *ONE_CELL, "methods=[lasso]", "output=named")[0] == 0
    swept = rrsim.load_trials("study/methods.lasso.alpha=0.1")
    assert_frame_equal(rrsim.load_trials("named"), swept)

    write("my.py", "from sklearn.linear_model import Ridge\nridge = Ridge()")
    contrast = "+contrasts.difference={0:1,1:-1}"
    assert cli("run", *ONE_CELL, "methods=[my.py:ridge]", contrast, "output=ridge")[0] == 0
    trial = rrsim.load_trials("ridge", vectors=True).iloc[0]
    assert trial.estimate == pytest.approx(trial.coefficients[0] - trial.coefficients[1])


def test_an_estimator_without_an_answer_is_refused_before_any_work():
    with pytest.raises(rrsim.InputError, match=r"methods\.near: KNeighborsRegressor has neither"):
        rrsim.run(*ONE_CELL, methods={"near": KNeighborsRegressor()}, quiet=True)
    assert not Path("study").exists()


def test_the_names_of_the_measures_give_way(cli):
    def tuned(problem):
        return screen(problem) | {"prediction_error": 7, "support_size": 8}

    def tpr(trial):
        return -1

    summary = rrsim.run(*ONE_CELL, methods=[tuned], measures=[tpr], quiet=True).iloc[0]
    names = ["prediction_error", "support_size", "support_size_diagnostic", "tpr"]
    assert summary[names].tolist() == [7, 4, 8, -1]
    assert cli("report", "study")[0] == 0
    assert rrsim.load_summary("study").iloc[0][names].tolist() == [7, 4, 8, -1]


def test_shards_combine_and_a_changed_support_is_noticed(cli, monkeypatch):
    write("my.py", "import os\ndef pick(problem): return {'support': [int(os.environ['PICK'])]}")
    command = ("run", *ONE_CELL, "methods=[my.py:pick]")
    monkeypatch.setenv("PICK", "0")
    cli(*command, "shard=1/2"), cli(*command, "shard=2/2")
    assert "4 stored, 0 to compute" in cli(*command)[1]
    monkeypatch.setenv("PICK", "1")  # as true a discovery, so only the list shows it
    assert "0 stored, 4 to compute" in cli(*command)[1]


@only_in_full
def test_dask_stores_the_same_vectors():
    methods = {"lasso": Lasso(0.2), "screen": screen}
    for backend in ("loky", "dask"):
        rrsim.run(
            *ONE_CELL, "shuffle=true", methods=methods, backend=backend, output=backend, quiet=True
        )
    assert_frame_equal(*(rrsim.load_trials(one, vectors=True) for one in ("loky", "dask")))


def test_sparse_coefficients_take_little_room():
    def few(problem):
        fit = np.zeros(5000)
        fit[problem.rng.choice(5000, 50, replace=False)] = problem.rng.normal(size=50)
        return {"coefficients": fit}

    rrsim.run(*ONE_CELL, "sizes=[[4,5000]]", "replicates=1000", methods=[few], quiet=True)
    assert sum(path.stat().st_size for path in Path("study/trials").iterdir()) < 1.5e6


@pytest.mark.draws
def test_the_report_shows_what_the_methods_have(capsys):
    def nothing(problem):
        return {"support": []}

    def crude(problem):
        return {"support": [*np.flatnonzero(thresholded(problem)["coefficients"][:2]), 8, 9]}

    methods = [thresholded, crude, nothing]
    settings = "sizes=[[30,10]]", "replicates=30", "baseline=thresholded", "figures=[intervals]"
    summary = rrsim.run(*ONE_CELL, *settings, methods=methods, sweep={"snr": [4, 16]})
    output = capsys.readouterr().out
    assert "exact_recovery" in output
    assert "overage" not in output
    assert "Loses in 2, worse in missed effects and false discoveries." in output
    assert "nothing beats thresholded in 0 of 2" in output
    drawn = {path.stem for path in Path("study/figures").iterdir()}
    assert drawn == {"selection", "curves_snr"}
    figure = rrsim.plot(summary, "selection", width=3.25)
    assert_legible(figure)
    (line,) = [one for one in figure.axes[0].lines if one.get_label() == "crude"]
    means = summary[summary.method == "crude"].groupby("snr")[["fdr", "tpr"]].mean()
    assert_allclose(line.get_xydata(), means)
    assert rrsim.table(summary).frame.columns.tolist() == ["tpr", "fdr", "prediction_error"]


def test_in_r_positions_count_from_one(cli):
    require(shutil.which("Rscript"), "R")
    write(
        "my.R",
        """
        positions <- function(problem) list(support = c(24, 1))
        flags <- function(problem) list(support = 1:24 %in% c(1, 24))
        none <- function(problem) list(support = c())
        fit <- function(problem) list(coefficients = Matrix::sparseVector(1:2, c(1, 24), 24))
        zero <- function(problem) list(support = 0)
        seen <- function(trial, data) list(total = sum(trial$support), width = ncol(data$X))
        """,
    )
    methods = "methods=[my.R:positions,my.R:flags,my.R:none,my.R:fit]"
    assert cli("run", *ONE_CELL, methods, "measures=[my.R:seen]")[0] == 0
    summary = rrsim.load_summary("study").groupby("method", sort=False).first()
    assert summary.tpr.tolist() == [0.25, 0.25, 0, 0.25]
    assert summary[["total", "width"]].to_numpy().T.tolist() == [[25, 25, 0, 25], [24] * 4]
    assert "whole number from 1 to 24" in cli("run", *ONE_CELL, "methods=[my.R:zero]")[1]


@only_in_full
def test_the_guide_ends_in_a_table_and_a_figure():
    require(find_spec("skglm") and shutil.which("Rscript"), "skglm and R")
    write("lasso.R", code_blocks("selection.md", "r")[0])
    code = "".join(code_blocks("selection.md", "python"))
    exec(code.replace("replicates=100", "replicates=2, figures=[], quiet=True"), {})
    assert Path("selection.pdf").exists()
    if shutil.which("pdflatex"):
        start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        write("paper.tex", start + r"\input{selection}\end{document}")
        subprocess.run(["pdflatex", "-halt-on-error", "paper"], check=True, capture_output=True)
