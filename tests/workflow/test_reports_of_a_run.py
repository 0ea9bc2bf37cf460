"""Which reports a run writes, and when."""

from pathlib import Path

import pandas as pd
from helpers import TINY, files_in, only_in_full

from rrsim.report.page import publish

BASE = (*TINY, "methods=[rr,dlasso]", "invariances=[sign]")


@only_in_full
def test_a_rerun_makes_only_the_reports_that_would_change(cli, monkeypatch):
    written = []

    def noting(report, plots, path, look, **options):
        written.append(path.name)
        publish(report, plots, path, look, **options)

    def rerun(*more):
        written.clear()
        assert cli("run", "-m", *BASE, "seed=1,2", "figures=[intervals]", *more)[0] == 0
        return written

    monkeypatch.setattr("rrsim.report.update.publish", noting)
    assert rerun() == ["study", "seed=1", "seed=2"]
    before = files_in("study")
    assert rerun() == []
    assert files_in("study") == before
    Path("study/seed=2/tables/methods.md").unlink()
    cli("report", "study", "--label", "rr=Ours")
    assert rerun() == ["study", "seed=2"]
    assert files_in("study").keys() == before.keys()
    assert "Ours" not in Path("study/report.html").read_text()
    assert len(rerun("replicates=5")) == 3


def test_the_summary_does_not_wait_for_the_figures(cli, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("rrsim.report.page._render", interrupt)
    assert cli("run", "-m", *BASE, "seed=1,2", "figures=[intervals]")[0] != 0
    assert set(pd.read_csv("study/summary.csv").seed) == {1, 2}


def test_a_point_has_figures_only_once_they_are_asked_for_and_then_keeps_them(cli):
    def drawn():
        return sorted({path.parts[1] for path in Path("study").glob("*=*/figures/*")})

    command = ("run", "-m", *BASE, "seed=1,2", "figures=[intervals]")
    assert cli(*command)[0] == 0
    assert (drawn(), len(list(Path("study").glob("*=*/summary.csv")))) == ([], 2)
    assert any(Path("study/figures").iterdir())
    assert cli("report", "study/seed=2")[0] == 0
    assert cli(*command, "replicates=5")[0] == 0
    assert drawn() == ["seed=2"]
