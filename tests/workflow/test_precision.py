"""`precision`: as many replicates as the Monte Carlo error needs."""

from pathlib import Path

import numpy as np
import pytest
from helpers import only_in_full, outcomes_of, write
from pandas.testing import assert_frame_equal

import rrsim
from rrsim.config.request import Request
from rrsim.measures.precision import PILOT, needed_replicates, next_count
from rrsim.storage.records import Cell, Series

BASE = ("sizes=[[8,8]]", "models=[my.py:empty]", "jobs=1", "figures=[]", "output=study")
METHODS = "methods=[my.py:coin,my.py:sure]"


@pytest.fixture(autouse=True)
def _files(_own_folder):
    text = """
        import numpy as np

        def empty(rng, n, p, chance=0.5):
            y = rng.random(n) - chance
            return {"X": rng.random((n, p)), "y": y, "beta": np.zeros(p), "targets": [0]}

        def coin(problem):
            return problem.y[:1], problem.y[:1], [9]

        def sure(problem):
            return [0], [-1], [1]

        def size(trial):
            return 3 * abs(trial.estimate)
    """
    write("my.py", text)


def stopped(name, values, precision):
    """The mean and the number of the values that the rule uses."""
    series = Series(Cell(4, 4, 0, "X", "e", "b", "sign"), "m", "key", len(values), ("target",))
    count, last = PILOT, 0
    while count > last:
        own = values[:count, None]
        given = {"lower": 0.5 - own, "upper": 1 + own} if name == "coverage" else {name: own}
        outcomes = outcomes_of(series, {"truth": 0 * own, **given})
        (needed,) = needed_replicates(outcomes, 0.95, {name: precision})
        last, count = count, next_count(count, needed, len(values))
    return values[:count].mean(), count


@pytest.mark.parametrize(
    ("rate", "precision"), [(0.5, 0.025), (0.95, 0.01), (0.995, 0.003), (None, 0.1)]
)
@only_in_full
def test_stopping_neither_biases_a_figure_nor_understates_its_spread(rate, precision):
    runs = []
    for rng in map(np.random.default_rng, range(300)):
        values = 1.0 * (rng.random(10_000) < rate) if rate else rng.lognormal(size=10_000)
        runs.append(stopped("coverage" if rate else "skewed", values, precision))
    means, counts = np.transpose(runs)
    assert means.std() <= 1.1 * precision
    assert abs(means.mean() - (rate or np.exp(0.5))) < precision / 4
    if rate in (0.5, 0.95):
        assert counts.mean() <= 1.4 * rate * (1 - rate) / precision**2


def test_a_rate_without_a_miss_has_an_error_and_a_constant_has_none():
    assert stopped("coverage", np.ones(10_000), 0.005)[1] > 300
    assert stopped("mine", np.ones(10_000), 0.005)[1] > 300
    assert stopped("mine", np.full(10_000, 7.0), 0.005)[1] == PILOT


def test_each_cell_gets_its_own_number_however_it_is_run(cli):
    sweep = ("run", "-m", *BASE, METHODS, "models.empty.chance=0.5,0.97")
    assert cli(*sweep, "precision=0.03")[0] == 0
    summary = rrsim.load_summary("study")
    counts = summary.groupby("models.empty.chance").replicates
    assert (counts.nunique() == 1).all()
    assert 270 < counts.first()[0.5] < 1.4 * 278
    assert counts.first()[0.97] == PILOT
    assert (summary.coverage_se <= 0.03).all()
    assert "reached_limit" not in summary

    finer = cli(*sweep, "precision=0.02", "jobs=2")[1]
    added = rrsim.load_summary("study").replicates.sum() - summary.replicates.sum()
    assert f"computed {added} trials" in finer
    assert "computed 0 trials" in cli(*sweep, "precision=0.03")[1]
    assert_frame_equal(rrsim.load_summary("study"), summary)


def test_a_users_measure_has_a_precision_and_a_limit_is_named(cli):
    asked = "+precision.size=0.02", "measures=[my.py:size]", "replicates=150"
    output = cli("run", *BASE, METHODS, *asked)[1]
    assert "The limit of 150 replicates came before the precision for: n = 8" in output
    assert "limit of 150" in cli("table", "study", "--values", "my.py:size,seconds")[1]
    summary = rrsim.run(
        *BASE, METHODS, measures=["my.py:size"], precision={"size": 0.03}, quiet=True
    )
    assert 0.022 < summary.size_se.max() <= 0.03


def test_the_limit_is_the_users_or_ten_thousand():
    for given, limit in (([], 10_000), (["replicates=70"], 70)):
        assert Request([*BASE, "precision=0.1", *given]).study().config["replicates"] == limit


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["precision=0.1", "shard=1/2"], "cannot have a shard"),
        (["precision=0.1", "fixed=[X]", "designs=2"], "several fixed designs"),
        (["precision=0"], "precision must be"),
        (["precision=1e200"], "precision must be"),
        (["precision=1e-200"], "precision must be"),
        (["+precision.rmse=1e200"], "precision.rmse must be"),
        (["measures=[my.py:size]", "measures.size.rho=0.2"], "a measure has no options"),
        (["measures=[my.py:size]", "+measures.size.rho=0.2"], "a measure has no options"),
        (["-m", "measures=[my.py:size]", "measures.size.rho=0.2,1"], "a measure has no options"),
        (["sizes.n=50"], "sizes is a list"),
        ([*BASE, METHODS, "+precision.l2_error=1"], "precision asks for l2_error"),
        ([*BASE, METHODS, "+precision.coverge=0.1"], "did you mean 'coverage'"),
        (["errors=[T3]", "errors.T3.df=2", "snr=1"], "variance is infinite"),
    ],
)
def test_what_has_no_meaning_is_refused(cli, settings, message):
    status, output = cli("run", "output=study", *settings)
    assert (status, message in output, Path("study").exists()) == (2, True, False), output


def test_an_extra_can_have_a_precision():
    def method(problem):
        return {"estimate": [0], "noise": problem.rng.normal()}

    summary = rrsim.run(*BASE, methods=[method], precision={"noise": 0.08}, quiet=True)
    assert 0.06 < summary.noise_se.item() <= 0.08
