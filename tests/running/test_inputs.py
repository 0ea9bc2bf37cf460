"""Which files are a study's inputs, and what the spot check makes of extras."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

import pytest
from helpers import TINY, require, write

import rrsim
from rrsim.loading.texts import texts_in_code

pytestmark = pytest.mark.own_workers
SMALL = (*TINY, "invariances=[sign]")
CODE = """
    import contextlib, sqlite3, time

    def stored(path, change=""):
        with contextlib.closing(sqlite3.connect(path)) as base, base:
            if change:
                base.execute(change)
            return base.execute("select value from numbers").fetchone()[0]

    def answer(**extras):
        return {"estimate": [0] * 6} | extras
"""


def database(path, value):
    Path(path).unlink(missing_ok=True)
    with contextlib.closing(sqlite3.connect(path)) as base, base:
        base.execute(f"create table numbers as select {value} as value")


def method(body, parameters=""):
    write("my.py", f"{CODE}\n    def m(problem{parameters}):\n        {body}")
    return ("run", *SMALL, "methods=[my.py:m]")


@pytest.mark.parametrize("way", ["code", "option", "object"])
def test_a_text_that_names_a_file_makes_it_an_input(capsys, way):
    where = Path("data.db")

    def notebook(problem):
        with contextlib.closing(sqlite3.connect(where)) as base:
            return {
                "estimate": [0] * 6,
                "value": base.execute("select * from numbers").fetchone()[0],
            }

    if way == "code":
        method("return answer(value=stored('data.db'))")
    else:
        method("return answer(value=stored(paths[0]))", ", paths=None")
    options = {"methods.m.paths": ["data.db"]} if way == "option" else {}
    for value in (1, 2):
        database("data.db", value)
        methods = [notebook if way == "object" else "my.py:m"]
        assert set(rrsim.run(*SMALL, methods=methods, **options).value) == {value}
    assert "data.db has changed" in capsys.readouterr().err


def test_a_file_that_polars_reads_is_an_input(cli):
    command = method("import polars; return answer(value=polars.read_csv('data.csv').item())")
    for value in (1, 2):
        write("data.csv", f"value\n{value}\n")
        output = cli(*command)[1]
    assert "data.csv has changed" in output
    assert set(rrsim.load_summary("study").value) == {2}


def test_what_the_run_writes_is_no_input(cli):
    """Nor is it one of the other method, whose file names it too, and which runs first."""
    database("calls.db", 0)
    write("log.txt", "")
    method(
        """stored("calls.db", "update numbers set value = value + 1"); time.sleep(0.02)
        print("called", file=open("log.txt", "a")) if problem.rng.random() < 0.5 else 0
        return answer()

    def other(problem):
        return answer() or "study/summary.csv"
        """
    )
    command = ("run", *SMALL, "methods=[my.py:other,my.py:m]")
    cli(*command)
    assert "8 stored, 8 to compute" in cli(*command, "replicates=8")[1]
    assert "16 stored, 0 to compute" in cli(*command, "replicates=8")[1]
    assert "--data" not in cli("pack", "study")[1]


def test_a_log_that_r_writes_is_no_input(cli):
    require(shutil.which("Rscript"), "R")
    write("log.txt", "")
    write("my.R", 'm <- function(problem) { cat(1, file="log.txt", append=TRUE); list(support=1) }')
    cli("run", *SMALL, "methods=[my.R:m]")
    assert "4 stored, 0 to compute" in cli("run", *SMALL, "methods=[my.R:m]")[1]


def test_a_comment_and_a_library_name_no_input(cli):
    body = "return answer() or 'site-packages/fonts.json'  # as in 'notes.txt'"
    for text in ("old", "new"):
        write("notes.txt", text), write("site-packages/fonts.json", text)
        output = cli(*method(body))[1]
    assert "4 stored, 0 to compute" in output


def test_the_texts_of_r_are_those_that_r_would_read():
    code = rb"""f("a#b", 'it\'s') # don't read "c"
    g(r"(d\e"f)", "g\\h")"""
    assert texts_in_code("my.R", code) == ["a#b", "it's", 'd\\e"f', "g\\h"]


def test_the_spot_check_compares_extras_but_for_a_timing(cli):
    extras = "value=1e-7 * stored('data' + '.db'), large=1e9, clock=time.perf_counter_ns() % 997"
    command = method(f"return answer({extras})")
    database("data.db", 1)
    cli(*command)
    output = cli(*command)[1]
    assert "4 stored, 0 to compute" in output
    assert "reproducible" not in output
    database("data.db", 2)
    assert "no longer come out the same with methods.m" in cli(*command)[1]
    assert rrsim.load_summary("study").value.tolist() == pytest.approx([2e-7] * 6)
