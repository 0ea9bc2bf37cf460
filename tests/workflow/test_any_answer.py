"""Answers of every shape, order and labelling give a plain loop's numbers, or are refused."""

from collections import namedtuple
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rrsim

N, P, REPLICATES = 16, 7, 240
#: Consecutive, scattered, all columns in another order, all in theirs, and one alone.
TARGETS = {"run": [3, 1, 2], "apart": [6, 0, 3], "all": [1, 0, 2, 3, 4, 6, 5], "none": None}
TARGETS["one"] = [1]
ENTRIES = [("estimate", "se", "df"), ("coefficients", "se"), ("coefficients",)]
ENTRIES += [("support", "p_value"), ("estimate", "lower", "upper")]


def draw(rng, n, p, which):
    X, beta = rng.normal(size=(n, p)), np.array([1.0, -1, 0, 0, 0.5, 0, 0])
    return {"X": X, "y": X @ beta + rng.normal(size=n), "beta": beta, "targets": TARGETS[which]}


def plain(X, y, targets):
    inverse = np.linalg.pinv(X)
    fit, se = inverse @ y, np.linalg.norm(inverse, axis=1)[targets]
    kept = np.where(abs(fit) > 0.3, fit, 0)
    answer = {"estimate": fit[targets], "se": se, "df": np.full(len(se), 5.0)}
    answer |= {"lower": fit[targets] - se, "upper": fit[targets] + se, "support": kept != 0}
    return answer | {"coefficients": kept, "p_value": np.exp(-(fit[targets] ** 2) * 9)}


def dressed(rng, values, labels):
    """Some form of the values in which a reader can tell what each is for."""
    order = rng.permutation(len(values))
    forms = [
        values,
        values.tolist(),
        pd.Series(values),
        pd.Series(values, range(1, len(values) + 1)),
        pd.Series(values, [f"x{j}" for j in labels]),
        pd.Series(values, labels),
        pd.Series(values, labels).iloc[order],
        pd.Series(values, labels).sort_index(),
    ]
    return forms[rng.integers(len(forms))]


def method(problem, names):
    rng, targets, right = problem.rng, problem.targets, plain(problem.X, problem.y, problem.targets)
    answer = {}
    for name in rng.permutation(names):
        labels = np.arange(P) if name in ("coefficients", "support") else targets
        answer[str(name)] = dressed(rng, right[name], labels)
    if "df" in names and rng.random() < 0.5:
        answer["df"] = 5
    if "support" in names and rng.random() < 0.5:
        answer["support"] = pd.Series(rng.permutation(np.flatnonzero(right["support"])))[::-1]
    if "lower" in names:
        table = pd.DataFrame({name: right[name] for name in answer}, targets)
        shapes = [tuple(answer[name] for name in names), namedtuple("Ends", answer)(**answer)]
        shapes += [table.sample(frac=1, random_state=rng), table.reset_index(drop=True), answer]
        return shapes[rng.integers(len(shapes))]
    return answer


def by_loop(trial, data, names):
    """The summary's measures for one trial, from its data alone."""
    targets = trial.position.astype(int)
    right, truth = plain(data.X, data.y, targets), trial.beta[targets]
    scores = {}
    if "coefficients" in names:
        right["estimate"] = right["coefficients"][targets]
        scores["l2_error"] = np.linalg.norm(right["coefficients"] - trial.beta)
    if "se" in names:
        law = stats.t(5) if "df" in names else stats.norm()
        margin = law.ppf(0.975) * right["se"]
        right["lower"], right["upper"] = right["estimate"] - margin, right["estimate"] + margin
    if "support" not in names:
        scores["bias"] = right["estimate"] - truth
    if {"se", "lower"} & set(names):
        scores["coverage"] = (right["lower"] <= truth) & (truth <= right["upper"])
        scores["mean_length"] = right["upper"] - right["lower"]
        scores["rejection"] = (right["lower"] > 0) | (right["upper"] < 0)
    elif "p_value" in names:
        scores["rejection"] = right["p_value"] <= 0.05
    tests_all = "rejection" in scores and len(targets) == P
    if "support" in names or ("coefficients" in names and not tests_all):
        found = trial.beta[right["support"]]
    else:
        found = truth[scores["rejection"]]
    scores["fdr"] = np.sum(found == 0) / max(len(found), 1)
    return {f"loop_{name}": score for name, score in scores.items()}


@pytest.mark.parametrize("names", ENTRIES, ids="-".join)
def test_an_answer_gives_a_plain_loops_numbers_or_is_refused(names):
    models = {which: partial(draw, which=which) for which in TARGETS}
    summary = rrsim.run(
        models=models,
        methods={"any": partial(method, names=names)},
        measures={"loop": partial(by_loop, names=names)},
        sizes=[[N, P]],
        replicates=REPLICATES // len(TARGETS),
        figures=[],
        jobs=1,
        quiet=True,
        output="study",
    )
    trials = rrsim.load_trials("study")
    assert all("two readings" in error for error in set(trials.error) - {""})
    assert set(trials.trial_status) == {"complete", "failed"}
    assert (summary.failures < summary.replicates).all()
    compared = [name for name in summary if f"loop_{name}_se" in summary]
    assert "fdr" in compared
    for name in compared:
        assert_allclose(summary[name], summary[f"loop_{name}"], atol=1e-12)
