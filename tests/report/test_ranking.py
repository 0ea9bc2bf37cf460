"""The oracle, the ranking, and standing beside the shipped results."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import TINY, design, only_in_full, write
from numpy.testing import assert_allclose
from scipy import stats

import rrsim
from rrsim import InputError, Problem
from rrsim.config.request import Request
from rrsim.methods import Oracle
from rrsim.report.ranking import ranking
from rrsim.results import shipped_folders
from rrsim.storage.manifest import Manifest

pytestmark = only_in_full

CELLS = ("sizes=[[50,100]]", "sparsity=[4]", "covariates=[NT]", "errors=[HN]")
MINE = """
    from rrsim.methods import RRPlus

    def double_selection(problem):
        estimate, lower, upper = RRPlus()(problem)
        return estimate, (estimate + lower) / 2, (estimate + upper) / 2
"""


@pytest.mark.parametrize("support", [[], [0, 3, 5]])
def test_the_oracle_is_least_squares(support):
    X, y = design("toeplitz", 0)
    answer = Oracle().given_support(Problem(X, y, [3, 7, 0], 0.9), support)
    for i, j in enumerate([3, 7, 0]):
        own = X[:, [j, *(k for k in support if k != j)]]
        estimate, (squares,), *_ = np.linalg.lstsq(own, y)
        freedom = len(y) - own.shape[1]
        error = np.sqrt(squares / freedom * np.linalg.inv(own.T @ own)[0, 0])
        assert_allclose(
            [answer.lower[i], answer.upper[i]], stats.t.interval(0.9, freedom, estimate[0], error)
        )


def test_only_the_oracle_sees_the_truth_and_it_gets_no_verdict(cli):
    write("sly.py", "from rrsim.methods import Oracle\nclass Sly(Oracle): pass")
    assert "beats" not in cli("compare", "sly.py:Sly", *TINY)[1]
    assert rrsim.load_summary("study").query("is_oracle").method.unique().tolist() == ["Sly"]
    with pytest.raises(InputError, match="only in a study"):
        rrsim.infer(*design("tall", 0), "oracle")
    assert (
        "cannot be the baseline" in cli("run", *TINY, "methods=[rr,oracle]", "baseline=oracle")[1]
    )
    cli("run", *TINY, "methods=[rr,oracle,dlasso]", "baseline=rr", "replicates=200")
    assert set(pd.read_csv("study/comparison.csv").method) == {"dlasso"}
    oracle = rrsim.load_summary("study").query("method == 'oracle'")
    assert oracle.coverage.mean() == pytest.approx(0.95, abs=3 * oracle.group_coverage_se.max())


def test_a_method_that_undercovers_never_ranks_above_one_that_holds():
    base = rrsim.load_summary().query("method == 'oracle' and n == 50")

    def like(name, coverage=0.95, size=1.0, **others):
        scaled = {"length_q50": size * base.length_q50, "score": size * base.score}
        return base.assign(method=name, coverage=coverage, **scaled, **others)

    one_bad_cell = np.where(
        (base.covariates == "NT") & (base.errors == "HN") & (base.s == 4), 0.8, 0.97
    )
    rows = [
        like("short", 0.9, 0.9),
        like("one bad cell", one_bad_cell, 0.95),
        like("fails", 0.99, 0.2, failures=200),
        like("two replicates", 1.0, 0.3, replicates=2, group_coverage_se=0.0),
        like("long", size=2.5),
        base,
        like("good", size=2),
    ]
    table = ranking(pd.concat(rows), base).set_index("method")
    assert table.index[:3].tolist() == ["good", "long", "one bad cell"]
    assert table.level[:6].tolist() == ["holds"] * 2 + ["undercovers"] * 3 + ["unclear"]
    assert table["rank"].tolist() == [*"12345", "–", "–"]
    assert table.replicates["two replicates"] == "2 (needs about 100)"
    flagged = table.index[table["interval score"].str.endswith("!")]
    assert set(flagged) == {"short", "two replicates"}
    assert table.length["long"].startswith("2.500 ± ")
    assert table["cells that hold"]["one bad cell"].startswith(f"{95 / 96:.3f}")


@pytest.mark.draws
def test_a_method_is_ranked_among_the_shipped_results(cli):
    write("my.py", MINE)
    command = ("compare", "my.py:double_selection", "against=shipped", *CELLS, "output=study")
    status, output = cli(*command, "replicates=40", "jobs=1")
    assert status == 0
    assert "shipped, unpaired" in output
    assert set(rrsim.load_trials("study").method) == {"rr", "double_selection"}

    summary = rrsim.load_summary("study").set_index(["method", "target"])
    shipped = rrsim.load_summary().query(
        "n == 50 and s == 4 and covariates == 'NT' and errors == 'HN'"
    )
    shipped = shipped.set_index(["method", "target"])
    assert summary.coverage["silm"].equals(shipped.coverage["silm"])
    assert summary.coverage["double_selection (built in)"].equals(
        shipped.coverage["double_selection"]
    )
    table = pd.read_csv("study/tables/ranking.csv").set_index("method")
    assert table.level["double_selection"] == "undercovers"
    assert "double\\_selection (built in)" in Path("study/tables/ranking.tex").read_text()
    assert "Ranking" in Path("study/report.html").read_text()

    assert (
        cli("report", "study", "--format", "svg", "--where", "group=active", "--output", "again")[0]
        == 0
    )
    for name in ("overview", "fig02_methods_n50_p100_active_sign"):
        drawn = Path(f"again/figures/{name}.svg").read_text()
        assert "double_selection" in drawn
        assert "silm" in drawn


def test_against_shipped_has_the_very_data_of_the_shipped_study():
    own = Request(["against=shipped"], own={"mine": lambda problem: 0}, comparing=True).study()
    paper = Request(["experiment=paper", "methods=[rr]"]).study()
    assert {one.key for one in own.series if one.method == "rr"} == {
        one.key for one in paper.series
    }
    assert {one.method for one in own.series} == {"rr", "mine"}


@pytest.mark.parametrize(
    ("override", "name"),
    [
        ("seed=1", "seed=1"),
        ("level=0.9", "level=0.9"),
        ("covariates.NT.correlation=0.5", "covariates.NT.correlation=0.5"),
        ("errors.HN.scale=2", "errors.HN.scale=2"),
        ("patterns.paper.signal=2", "patterns.paper.signal=2"),
        ("sizes=[[60,100]]", "sizes=[60, 100]"),
        ("sparsity=[5]", "sparsity=5"),
        ("covariates=[WB]", "covariates=WB"),
        ("misspecified=true", "misspecified=True"),
    ],
)
def test_other_data_than_the_shipped_are_refused_by_name(cli, override, name):
    write("my.py", MINE)
    status, output = cli("compare", "my.py:double_selection", "against=shipped", *CELLS, override)
    assert status == 2
    assert f"{name} gives other data" in output


def test_an_interval_of_no_length_does_not_make_a_method_short(cli):
    write(
        "my.py",
        """
        from rrsim.methods import RRPlus

        def padded(problem):
            estimate, lower, upper = RRPlus()(problem)
            estimate[5] = 0
            half = 2 * (upper - lower) * [1, 1, 1, 1, 1, 0]
            return estimate, estimate - half, estimate + half
        """,
    )
    methods = "methods=[rr_plus,oracle,my.py:padded]"
    cli("run", *TINY, methods, "baseline=rr_plus", "replicates=30", "invariances=[sign]")
    comparison = pd.read_csv("study/comparison.csv").set_index("targets")
    assert comparison.reason["all"].startswith("longer")
    assert comparison.length_ratio["all"] == pytest.approx(4 * 5 / 6, rel=0.1)
    for name in ("ranking", "methods"):
        table = pd.read_csv(f"study/tables/{name}.csv").set_index("method")
        lengths = table.length.str.split().str[0].astype(float)
        assert lengths["padded"] == pytest.approx(4 * lengths["rr_plus"], rel=0.1)


BLIND = """
    import numpy as np
    from rrsim.methods import RRPlus

    def guess(problem):
        b = 1.35 * (np.arange(len(problem.targets)) < 3)
        return 0 * b, -b, b

    def zeroed(problem):
        return [np.r_[one[:3], 0 * one[3:]] for one in RRPlus()(problem)]
"""


def test_methods_that_guess_from_the_order_of_targets_fail_the_benchmark(cli):
    write("my.py", BLIND)
    part = ("covariates=[NE]", "sparsity=[15]", "replicates=20", "figures=[]", "output=study")
    command = ("compare", "my.py:guess", "my.py:zeroed", "experiment=dezeure2015", *part)
    assert cli(*command, "against=shipped", "jobs=1")[0] == 0
    assert {one.method for one in Manifest.read(Path("study")).series} == {"guess", "zeroed"}
    table = pd.read_csv("study/tables/ranking.csv").set_index("method")
    assert table.level[["guess", "zeroed", "rr_plus"]].tolist() == ["undercovers"] * 2 + ["holds"]
    assert table.index.get_loc("rr_plus") < min(map(table.index.get_loc, ["guess", "zeroed"]))
    assert "adjust=bh gives other data" in cli(*command, "against=shipped", "adjust=bh")[1]


@pytest.mark.parametrize("experiment", ["power", "clusters", "weibull"])
def test_any_shipped_experiment_can_be_stood_beside(experiment):
    request = Request([f"experiment={experiment}", "against=shipped"], own={"mine": lambda _: 0})
    assert request.configs()[0][2]["against"] == experiment
    shipped = Manifest.read(shipped_folders()[experiment]).series
    own = Request([f"against={experiment}"]).study().series
    assert {one.cell for one in own} == {one.cell for one in shipped}


@pytest.mark.parametrize("cells", ["s > 0", "covariates == 'ND' and s == 15", "covariates == 'NT'"])
def test_width_alone_outranks_no_method_with_a_finite_score(cells):
    shipped = rrsim.load_summary(shipped_folders()["dezeure2015"]).query(cells)
    own = shipped.query("method == 'rr_plus'").assign(coverage=1.0)
    blind = own.assign(method="blind", length_q50=200.0, score=200.0)
    wide = own.assign(method="wide", length_q50=10 * own.length_q50, score=10 * own.mean_length)
    table = ranking(pd.concat([blind, wide, shipped]), shipped[shipped.is_oracle])
    table = table[(table["interval score"] != "∞") & (table["rank"] != "–")]
    assert table.method.tolist()[-2:] == ["wide", "blind"]
