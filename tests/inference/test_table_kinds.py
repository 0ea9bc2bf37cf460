"""Tables of counts, with identifiers, with codes in one column, and with compound names."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, write
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from rrsim.tables.kinds import identifies_rows

CASES = DATA / "cases"
B = "--family binomial"


@pytest.fixture
def run(cli):
    def analyse(line):
        words = [CASES / word if (CASES / word).exists() else word for word in line.split()]
        status, output = cli("infer", *words, "--output", "out.csv")
        return None if status else pd.read_csv("out.csv", index_col=0), output

    return analyse


@pytest.mark.parametrize(
    ("line", "target", "estimate", "said"),
    [
        ("panel.csv --response y --groups region --targets policy", "policy", 0.45, "30 clusters"),
        (f"herds.csv --response well --groups herd {B}", "fed", 0.22, "between them: fed"),
        (f"many_arms.csv --response y --targets arm {B}", "arm=a01", -1.94, "against arm=a00"),
        (f"row_names.csv --response wilted {B}", "dose", 1.43, "identifies the rows"),
        ("narrow_total.csv --response y", "dose", 1.07, "left out line 26"),
        (
            f"zero_code.csv --response PHENOTYPE --missing PHENOTYPE=0 --drop-incomplete {B}",
            *("m1_A", 1.35, "Rows: 112"),
        ),
        ("series_matrix.txt --transpose --response p0_at", "p1_at", 0.815, "Rows: 24"),
        (
            f"families.cov --response-file families.phe --response AFF {B}",
            *("pc1", 0.95, "by FID and IID"),
        ),
    ],
)
def test_a_table_gives_the_right_estimate(run, line, target, estimate, said):
    result, output = run(line)
    assert result.estimate[target] == pytest.approx(estimate, abs=0.005)
    assert said in output
    assert "no cell matches" not in output
    if "--groups" in line:  # neither has an effect
        assert result.lower[target] < -0.5 < 1 < result.upper[target] < 1.5


def test_counts_give_the_result_of_a_row_for_each_sample(run):
    table = pd.read_csv(CASES / "counts.csv")
    table.loc[3, "Freq"] = 0
    table.to_csv("short.csv")
    table.loc[table.index.repeat(table.pop("Freq"))].to_csv("long.csv", index=False)
    for options in (B, "", "--groups farm"):
        short, _ = run(f"short.csv --response sprouted --counts Freq {options}")
        assert_frame_equal(short, run(f"long.csv --response sprouted {options}")[0])
    result, _ = run(f"counts.csv --response sprouted --counts Freq {B}")
    assert result.estimate["seed=old"] == pytest.approx(-1.49, abs=0.02)  # glm's, without Firth


@pytest.mark.parametrize("options", ["", "--exclude farm", "--groups farm", "--targets seed"])
def test_a_table_of_counts_is_not_taken_for_samples(run, options):
    result, output = run(f"counts.csv --response sprouted {B} {options}")
    assert result is None
    assert "--counts Freq" in output


def test_a_factorial_experiment_and_a_named_covariate_are_no_counts(run):
    assert run("counts.csv --response Freq")[0] is not None
    assert run(f"counts.csv --response sprouted --controls Freq {B}")[0] is not None


@pytest.mark.parametrize(
    ("count", "message"),
    [("2.5", "2.5 in line 3"), ("-1", "whole numbers"), ("many", "many"), ("1e10", "memory")],
)
def test_a_bad_count_is_refused(run, count, message):
    write("bad.csv", (CASES / "counts.csv").read_text().replace(",80", f",{count}"))
    result, output = run("bad.csv --response sprouted --counts Freq")
    assert (result, message in output) == (None, True), output


def test_an_identifier_is_known_by_its_name_and_its_values():
    values = np.array([[5.0, 2, 9, 1]]).T
    for name in ("rownames", "row.names", "ID", "patient_id", "SampleID", "Subject No.", "id_2"):
        assert identifies_rows(values, [name]), name
        assert not identifies_rows(values // 4, [name])
        assert not identifies_rows(values / 4, [name])
    for name in ("acid", "LIPID", "age", "price index", "cases", "NO", "idle", "sample_size"):
        assert not identifies_rows(values, [name]), name


def test_a_row_called_total_stays_unless_it_is_one(run):
    write("firms.csv", (CASES / "narrow_total.csv").read_text().replace("0.07,2.3", "1.07,0.3"))
    assert "Rows: 25" in run("firms.csv --response y")[1]


def test_the_word_total_may_stand_in_any_column(run):
    pd.read_csv(CASES / "narrow_total.csv").iloc[:, ::-1].to_csv("turned.csv", index=False)
    assert "Rows: 24" in run("turned.csv --response y")[1]


def test_a_code_that_matches_no_cell_gets_a_notice(run):
    codes = "--missing m1_A=7 --missing PHENO=0 --missing -9 --missing phenotype=0.0"
    _, output = run(f"zero_code.csv --response PHENOTYPE {codes} --drop-incomplete")
    assert [f"the code {code!r}" in output for code in codes.split()[1::2]] == [1, 1, 1, 0]
    assert "Rows: 112" in output


def test_a_sample_whose_name_starts_like_a_comment_stays(run):
    text = (CASES / "narrow_total.csv").read_text()
    write("marked.csv", "!made,by,hand\n" + text.replace("plot Av", "!Av") + "!end\n")
    assert_allclose(run("marked.csv --response y")[0], run("narrow_total.csv --response y")[0])
