"""Inference after selection: a method reports on some of its targets."""

import numpy as np
import pandas as pd
import pytest
from helpers import only_in_full

import rrsim

USUAL = {"figures": [], "jobs": 1, "quiet": True, "output": "study", "sizes": [[8, 8]]}
MEASURES = ["selective_coverage", "fcr", "share_reported"]


def means(rng, n, p):
    """y is β plus noise. Half of the noise is common to all targets, so they are dependent."""
    beta = np.r_[2, 1, 1, np.zeros(p - 3)]
    return {
        "X": np.eye(n),
        "y": beta + rng.normal(0, 0.5**0.5, n) + rng.normal(0, 0.5**0.5),
        "beta": beta,
    }


def everything(problem):
    return {"estimate": problem.y, "se": 1.0}


def largest(problem, bound=1.2):
    reported = abs(problem.y) > bound
    return {"estimate": np.where(reported, problem.y, np.nan), "se": 1.0, "reported": reported}


def test_the_three_measures_equal_a_plain_loops():
    summary = rrsim.run(models=[means], methods=[largest], replicates=60, **USUAL)
    assert not summary.failures.any()
    trials = rrsim.load_trials("study")
    shown = trials[trials.reported == 1]
    assert shown.replicate.nunique() < 60  # some trials report nothing
    misses = (shown.lower > shown.truth) | (shown.upper < shown.truth)
    table = rrsim.table(summary, values=MEASURES).frame.loc["largest"]
    assert table.selective_coverage == pytest.approx(1 - misses.mean())
    assert table.fcr == pytest.approx(misses.groupby(shown.replicate).mean().sum() / 60)
    assert table.share_reported == pytest.approx(len(shown) / len(trials))
    by_group = rrsim.table(summary, "group", values="selective_coverage").frame.squeeze()
    assert by_group.to_dict() == pytest.approx((1 - misses.groupby(shown.group).mean()).to_dict())


def test_an_interval_that_is_not_reported_counts_for_nothing():
    def with_all_ends(problem):
        return largest(problem) | {"estimate": problem.y}

    summary = rrsim.run(models=[means], methods=[largest, with_all_ends], replicates=30, **USUAL)
    table = rrsim.table(summary, values=[*MEASURES, "power", "fdr"]).frame
    pd.testing.assert_series_equal(table.iloc[0], table.iloc[1], check_names=False)


@pytest.mark.parametrize(
    ("entries", "message"),
    [({"reported": np.ones(8)}, "contains NaN"), ({"reported": np.full(8, 0.5)}, "true or false")],
)
def test_a_reported_target_needs_an_answer(entries, message):
    def mine(problem):
        return largest(problem, 9) | entries

    with pytest.raises(rrsim.StudyError, match=message):
        rrsim.run(models=[means], methods=[mine], replicates=4, **USUAL)


def test_reporting_little_wins_nothing():
    def shy(problem):
        """It is told where the noise is small, and gives a short interval there."""
        reported = (abs(problem.y) < 0.3) & (np.arange(8) > 2)
        return {"estimate": problem.y, "se": 0.2, "reported": reported}

    methods = [everything, shy]
    summary = rrsim.run(
        models=[means], methods=methods, baseline="everything", replicates=300, **USUAL
    )
    table = rrsim.table(summary, values=["selective_coverage", "mean_length", "score"], mark=True)
    assert table.frame.selective_coverage.shy == 1
    assert table.frame.score.shy == np.inf
    assert table._marks.mean_length.to_dict() == {"everything": "best", "shy": ""}
    assert "beats" not in set(pd.read_csv("study/comparison.csv").verdict)


@only_in_full
def test_their_errors_match_the_spread_over_seeds():
    sweep = {"seed": list(range(60))}
    summary = rrsim.run(models=[means], methods=[largest], replicates=100, sweep=sweep, **USUAL)
    table = rrsim.table(summary, "seed", values=MEASURES)
    ratios = (table.errors**2).mean() ** 0.5 / table.frame.std()
    assert ratios.to_numpy() == pytest.approx(1, abs=3 / np.sqrt(2 * 59))
