"""No command removes or replaces a file that rrsim did not write."""

import shutil
from pathlib import Path

import pytest
from helpers import TINY, files_in, write

import rrsim

RUN = ("run", *TINY, "methods=[rr,dlasso]", "invariances=[sign]")
FULL = ("baseline=rr", "figures=[overview,intervals]")


@pytest.mark.parametrize(
    "name",
    [
        "summary.csv",
        "comparison.csv",
        "report.html",
        "manifest.json",
        "tables/methods.tex",
        "figures/overview.pdf",
        "figures/intervals_n20_p24_sign_active.png",
    ],
)
def test_a_file_in_the_way_is_named_before_any_work(cli, name):
    write(f"study/{name}", "mine")
    before = files_in("study")
    status, output = cli(*RUN, *FULL)
    assert status != 0
    assert str(Path(name)) in output
    assert files_in("study") == before


def test_files_that_are_not_in_the_way_stay(cli):
    names = ["comparison.csv", "figures/overview.pdf", "figures/overview.png", "tables/failures.md"]
    names += ["trials/visits.parquet", f"trials/{'a' * 32}-0.parquet", "settings/mine.json"]
    for name in names:
        write(f"study/{name}", "mine")
    before = files_in("study")
    assert [cli(*command)[0] for command in (RUN, RUN, ("report", "study"))] == [0, 0, 0]
    assert before.items() <= files_in("study").items()
    assert len(rrsim.load_trials("study")) == 2 * 4 * 6
    shutil.rmtree("study/trials")
    assert cli("report", "study")[0] == 0


@pytest.mark.draws
def test_a_file_that_the_user_has_edited_is_theirs(cli):
    cli(*RUN, "baseline=rr")
    edited = write("study/tables/comparison.tex", "mine")
    assert "comparison.tex" in cli("report", "study")[1]
    assert cli(*RUN)[0] == 0
    assert edited.read_text() == "mine"
    assert not Path("study/tables/comparison.md").exists()
    assert not Path("study/comparison.csv").exists()


def test_a_report_elsewhere_replaces_only_an_earlier_report(cli):
    cli(*RUN)
    cli(*RUN, "output=other", "seed=1")
    write("thesis/summary.csv", "mine")
    before = files_in("thesis") | files_in("other")
    assert str(Path("thesis/summary.csv")) in cli("report", "study", "--output", "thesis")[1]
    assert "holds another study" in cli("report", "study", "--output", "other")[1]
    assert files_in("thesis") | files_in("other") == before
    assert [cli("report", one, "--output", "out")[0] for one in ("study", "other")] == [0, 0]
