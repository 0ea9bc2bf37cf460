"""Tables that once gave a confident wrong answer, and the kinds that they stand for."""

import contextlib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import DATA, TINY, code_blocks, commands
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import rrsim
from rrsim import InputError, RRSimWarning
from rrsim.config.compose import available
from rrsim.methods import ResidualRandomization
from rrsim.simulate.table import TableRows
from rrsim.tables.rows import summary_rows

CASES = DATA / "cases"
ENDS = ["estimate", "lower", "upper"]
pytestmark = pytest.mark.filterwarnings("ignore::rrsim.RRSimWarning")


@pytest.fixture
def run(cli):
    def analyse(file, *options, response="y"):
        if isinstance(file, pd.DataFrame):
            file.to_csv("data.csv", index=False)
        path = (
            "data.csv"
            if isinstance(file, pd.DataFrame)
            else file
            if Path(file).exists()
            else CASES / file
        )
        Path("out.csv").unlink(missing_ok=True)
        status, output = cli("infer", path, "--response", response, "--output", "out.csv", *options)
        return (
            None if status else pd.read_csv("out.csv", dtype={"target": str}).set_index("target")
        ), output

    return analyse


def estimated(X, y, groups=None, **settings):
    return ResidualRandomization(**settings).fit(X, y, groups).summary()


def inferred(X, y, groups=None, **settings):
    return rrsim.infer(X, y, groups=groups, **settings)


both_ways = pytest.mark.parametrize("analyse", [inferred, estimated])


def table(n=60, p=4, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.standard_normal((n, p))).add_prefix("x")
    return X, (X.x0 + rng.standard_normal(n)).rename("y")


@contextlib.contextmanager
def no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.mark.parametrize("method", sorted({*available("methods")} - {"oracle", "logistic_refit"}))
def test_a_total_and_its_parts_are_not_identified(run, method):
    result, output = run("sum_of_parts.csv", "--method", method)
    assert "{part1, part2, part3, total}" in output
    assert np.isinf(result.lower).tolist() == np.isinf(result.upper).tolist()
    assert result.index[~np.isinf(result.lower)].tolist() == ["z0", "z1", "z2"]
    assert result[ENDS][:3].notna().all(axis=None) == (method != "multi_split")
    assert (result.filter(like="p_")[3:] == 1).all(axis=None)


def test_an_indicator_for_every_level_is_not_identified(run):
    result, output = run("all_dummies.csv")
    assert "{soil_a, soil_b, soil_c, soil_d}" in output
    assert np.isinf(result.upper[3:]).all()
    assert np.isinf(run("all_dummies.csv", "--targets", "soil_b")[0].upper).all()
    assert run("all_dummies.csv", "--exclude", "soil_a")[0].estimate.soil_b == pytest.approx(
        0.88, abs=0.01
    )
    assert np.isfinite(run("all_dummies.csv", "--no-intercept")[0].upper).all()


@both_ways
@pytest.mark.parametrize("p", [40, 59, 600])
@pytest.mark.parametrize("digits", [4, 15])
def test_relations_among_a_few_columns_are_found_wherever_they_stand(analyse, p, digits):
    X, y = table(60, p)
    X["x33"] = X.x3 + X.x17 - X.x25
    X[["x7", "x12", "x20", "x29", "x38"]] = np.eye(5)[np.arange(60) % 5]
    X["x9"] = 3 - 2 * X.x36
    targets = [f"x{j}" for j in range(40)]
    with pytest.warns(RRSimWarning, match="exact linear relation") as caught:
        result = analyse(X.round(digits), y, targets=targets, method="rr_plus")
    message = str(caught.pop(RRSimWarning).message)
    sets = [[3, 17, 25, 33], [7, 12, 20, 29, 38], [9, 36]]
    assert all(f"{{{', '.join(f'x{j}' for j in one)}}}" in message for one in sets)
    assert np.flatnonzero(np.isinf(result.upper)).tolist() == sorted(np.concatenate(sets))
    for j in np.concatenate(sets):
        assert np.isinf(analyse(X.round(digits), y, targets=[j], method="rr_plus").upper).all()


@pytest.mark.parametrize(("n", "p"), [(6, 30), (12, 400), (30, 29), (200, 198), (30, 31)])
def test_columns_that_are_merely_many_have_no_relation(n, p):
    result = rrsim.infer(*table(n, p), lambda problem: np.zeros((3, len(problem.targets))))
    assert (result.upper == 0).all()


def test_a_relation_within_clusters_or_through_a_control_is_found():
    (X, y), groups = table(), np.arange(60) // 6
    assert np.isinf(inferred(X.assign(x3=X.x1 + groups), y, groups).upper[["x1", "x3"]]).all()
    assert np.isinf(inferred(X.assign(x3=X.x1 + X.x2), y, controls="x2").upper[["x1", "x3"]]).all()


@both_ways
def test_series_are_matched_by_their_labels(analyse):
    X, y = (one.rename("s{}".format) for one in table())
    groups = pd.Series(np.arange(60) // 6, X.index)
    assert_frame_equal(analyse(X, y[::-1], groups.sample(frac=1)), analyse(X, y, groups))
    assert_frame_equal(analyse(X, y.reset_index(drop=True)), analyse(X, y))
    assert_frame_equal(analyse(X.set_axis(range(5, 65)), y.reset_index(drop=True)), analyse(X, y))
    with pytest.raises(InputError, match="match only in part: only one side has other, s3"):
        analyse(X, y.rename({"s3": "other"}))
    with pytest.warns(RRSimWarning, match="paired by position"):
        analyse(X, y.rename(str.upper))
    with pytest.raises(InputError, match="y has two readings"):  # as after scaling a shuffled X
        analyse(X.reset_index(drop=True), y.set_axis(range(59, -1, -1)))


def test_a_row_counter_is_set_aside_unless_it_is_asked_for(run):
    result, output = run("row_counter.csv")
    assert "('rownames') counts the rows" in output
    assert "rownames" not in result.index
    assert result.estimate.z0 == pytest.approx(0.95, abs=0.01)
    for options in (["--targets", "rownames,z0"], ["--controls", "rownames"]):
        result, output = run("row_counter.csv", *options)
        assert "counts the rows" not in output
        assert result.estimate.z0 < 0.3


@both_ways
def test_a_row_counter_from_python_stays_with_a_warning(analyse):
    X, y = table()
    with pytest.warns(RRSimWarning, match="year counts the rows"):
        assert "year" in analyse(X.assign(year=range(1950, 2010)), y).index


def test_text_columns_become_indicators(run):
    result, output = run("factors.csv")
    assert "farm=north, farm=south, against farm=east" in output
    assert result.estimate["watered=yes"] == pytest.approx(2, abs=0.15)
    assert "shaded=T" in result.index
    frame = pd.read_csv(CASES / "factors.csv")
    by_hand = pd.get_dummies(frame.drop(columns="y"), prefix_sep="=", drop_first=True)
    for analyse in (inferred, estimated):
        for X in (frame.drop(columns="y"), by_hand):
            assert_allclose(analyse(X, frame.y)[ENDS], result[ENDS])
    assert run("factors.csv", "--targets", "farm")[0].index.tolist() == ["farm=north", "farm=south"]
    assert run("factors.csv", "--targets", "farm=south")[0].index.tolist() == ["farm=south"]


def test_declared_and_marked_categories_become_indicators(run):
    result, _ = run("categorical.parquet")
    assert result.estimate["site=2"] == pytest.approx(3, abs=0.1)
    frame = pd.read_parquet(CASES / "categorical.parquet").astype({"site": int})
    assert_frame_equal(run(frame, "--categorical", "site")[0], result)
    X = frame.drop(columns="y")
    assert_allclose(estimated(X, frame.y, categorical=["site"])[ENDS], result[ENDS])
    ordered = X.assign(site=pd.Categorical(X.site, [3, 2, 1]))
    assert inferred(ordered, frame.y, targets="site").index.tolist() == ["site=2", "site=1"]


def test_levels_that_are_spelled_apart_are_pointed_out():
    X, y = table()
    with pytest.warns(RRSimWarning, match=r"spelled apart: south, south\.$"):
        rrsim.infer(X.assign(farm=["North", "south.", *["north", "south"] * 29]), y)


def test_none_is_a_level_but_null_is_missing(run):
    X, y = table()
    frame = X.assign(y=y, dose=["none", "low", "high"] * 20)
    assert "dose=none" in run(frame)[0].index
    for code in ("N/A", "null", ".", "999"):
        frame = X.assign(y=y, site=[code, *"abc" * 19, "a", "b"])
        assert (
            "column 'site': the value is missing"
            in run(frame, "--groups", "site", "--missing", 999)[1]
        )
    with pytest.raises(InputError, match="missing label in row 0"):
        inferred(X, y, ["null", *"abc" * 19, "a", "b"])


def test_a_file_without_a_header(run):
    assert "no header" in run("no_header.csv", response="1")[1]
    result, _ = run("no_header.csv", "--no-header", response="1")
    assert result.estimate["2"] == pytest.approx(2, abs=0.1)
    X, y = table()
    for names in (range(5), [0, 1, 2, 3, 10], [0.5, 1, 1.5, 2, 2.5]):  # numbers can be names
        numbered = pd.concat([y, X], axis=1).set_axis(list(map(str, names)), axis=1)
        assert run(numbered, "--targets", 1, response=str(names[0]))[0].estimate["1"] > 0.5


def test_stata_gives_the_result_of_csv(run):
    assert_frame_equal(run("small.dta")[0], run(pd.read_stata(CASES / "small.dta"))[0])
    frame = pd.read_csv(CASES / "factors.csv").astype({"farm": "category"})
    for version in (114, 118):
        frame.to_stata("labelled.dta", write_index=False, version=version)
        assert_frame_equal(run("labelled.dta")[0], run("factors.csv")[0])


def test_genes_in_rows_with_the_response_kept_apart(run):
    assert (
        "'trait' is a row; if the variables are in rows, give --transpose"
        in run("genes_in_rows.csv", response="trait")[1]
    )
    result, _ = run("genes_in_rows.csv", "--transpose", response="trait")
    assert result.p_value.idxmin() == "gene1"

    frame = pd.read_csv(CASES / "genes_in_rows.csv", index_col=0)
    frame.drop("trait").to_csv("genes.csv")
    samples = frame.T[["trait"]].assign(sex=["m", "f"] * 10).rename_axis("id")
    samples.loc["extra"] = 0.5, "m"
    samples[::-1].reset_index().to_csv("traits.csv", sep=";", decimal=",")
    options = ["--transpose", "--response-file", "traits.csv"]
    assert_frame_equal(run("genes.csv", *options, response="trait")[0], result)
    assert "sex is a factor" in run("genes.csv", *options, "--controls", "sex", response="trait")[1]
    samples.drop("s4").to_csv("traits.csv")
    assert "lacks the samples s4" in run("genes.csv", *options, response="trait")[1]
    assert "n = 19" in run("genes.csv", *options, "--drop-incomplete", response="trait")[1]
    samples.rename({"extra": "s4"}).to_csv("traits.csv")
    assert "sample 's4' twice" in run("genes.csv", *options, response="trait")[1]
    samples.rename(str.upper).to_csv("traits.csv")
    assert "no sample names in common" in run("genes.csv", *options, response="trait")[1]


def test_a_code_for_missing_values(run):
    options = ["minus9.raw", "--exclude", "FID,IID"]
    assert "PLINK" in run(*options, response="PHENOTYPE")[1]
    result, output = run(*options, "--missing", "-9", "--drop-incomplete", response="PHENOTYPE")
    assert "PLINK" not in output
    assert_allclose(result.loc["snp0_A", ENDS], [1.10, 0.78, 1.42], atol=0.03)


@both_ways
def test_polars_frames_and_integer_names(analyse):
    X, y = table()
    assert_frame_equal(analyse(pl.from_pandas(X), pl.from_pandas(y)), analyse(X, y))
    result = analyse(X.set_axis([30, 20, 10, 0], axis=1), y, targets=["0", 0])
    assert result.index.tolist() == [0, 30]


@pytest.mark.parametrize("method", ["rr", "lasso_proj", "double_selection"])
def test_controls_give_the_intervals_of_least_squares(method):
    rng, n = np.random.default_rng(0), 600
    X = rng.standard_normal((n, 303))
    X[:, 0] += X[:, 3:].sum(axis=1) / 10
    y = X[:, 0] + X[:, 3:].sum(axis=1) / 10 + rng.standard_normal(n)
    full = np.column_stack([X, np.ones(n)])
    estimate, (squares,), *_ = np.linalg.lstsq(full, y)
    error = np.sqrt(squares / (n - 304) * np.diag(np.linalg.inv(full.T @ full)))[:3]
    result = rrsim.infer(X, y, method, controls=range(3, 303))
    assert np.all(np.abs(result.estimate - estimate[:3]) < 0.5 * error)
    assert_allclose(result.upper - result.lower, 2 * 1.96 * error, rtol=0.12)


def test_a_methods_own_option_keeps_its_name():
    def mine(problem, adjust=0.0):
        return np.array([[0], [-adjust], [adjust]]) * np.ones(len(problem.targets))

    assert (rrsim.infer(*table(), mine, standardize=False, adjust=3.0).upper == 3).all()


def test_ordinary_data_get_no_warning():
    with no_warning():
        for method in ("rr", "rr_plus", "silm", "dlasso"):
            rrsim.infer(*table(50, 100), method, range(6), invariance="sign")


def test_the_guides_commands_and_code_run(cli):
    X, y = table(30, 40)
    frame = X.rename(columns={"x0": "YXLD_at", "x1": "YOAB_at"}).assign(y=y)
    frame.to_csv("riboflavin.csv.gz", index=False)
    for arguments in commands("own-data.md")[:2]:
        assert cli(*arguments)[0] == 0
    assert pd.read_csv("genes.csv").p_adjusted.idxmin() == 0
    names = {}
    exec(code_blocks("own-data.md", "python")[0], names)
    assert names["model"].p_values().lt(0.05).tolist() == [True, True, False]


def test_rr_plus_is_least_squares_where_effects_cancel(run):
    result, _ = run("cancelling_pair.csv", "--method", "rr_plus")
    assert_allclose(result.loc["c", ENDS], [0.20, -0.28, 0.69], atol=0.04)


def test_a_row_of_totals_is_left_out(run):
    result, output = run("total_row.csv")
    assert "left out line 42 ('Total')" in output
    assert result.estimate.x0 == pytest.approx(0.515, abs=0.001)
    with pytest.warns(RRSimWarning, match="left out line 42"):
        law = TableRows(str(CASES / "total_row.csv"), ["y"], standardize=False)
    assert law(np.random.default_rng(0), 40, 4).max() < 100


@pytest.mark.parametrize(
    "statistics", [["sum"], ["mean"], ["mean", "std"], ["count", "min", "median", "max", "var"]]
)
@pytest.mark.parametrize("place", ["top", "bottom"])
def test_summary_rows_are_left_out_whatever_their_names(run, statistics, place):
    X, y = table()
    exact = X.assign(y=y, treated=np.arange(60) % 2)
    parts = [exact.round(2), exact.agg(statistics).round(2)]
    result, output = run(pd.concat(parts if place == "bottom" else parts[::-1]))
    assert "for holding totals or other summaries" in output
    assert_frame_equal(result, run(parts[0])[0])


def test_ordinary_rows_are_not_taken_for_summaries():
    rng = np.random.default_rng(0)
    for _ in range(25):
        shape = rng.integers(8, 80), rng.integers(2, 30)
        counts, rare = rng.integers(0, 5, shape), rng.binomial(2, 0.05, shape)
        for values in (rng.normal(size=shape).round(1), counts, rare, np.sort(counts, axis=0)):
            assert not len(summary_rows(values.astype(float)))


@both_ways
def test_values_with_extreme_leverage_are_named(analyse):
    X, y = table()
    X.loc[[3, 8], "x1"], y[5] = 99, -999
    message = r"y = -999 \(row 5\), x1 = 99 \(row 3, 8\)"
    with pytest.warns(RRSimWarning, match=message):
        analyse(X, y)


def test_statas_labels(run):
    assert "99 is labelled 'Refused'" in run("stata_refused.dta")[1]
    result, _ = run("stata_refused.dta", "--missing", "Refused", "--drop-incomplete")
    assert result.estimate.school == pytest.approx(0.50, abs=0.01)
    result, _ = run("stata_partly_labelled.dta")
    assert result.estimate["kind=green"] == pytest.approx(2.07, abs=0.02)
    result, _ = run("stata_same_label.dta")
    assert result.index[3:].tolist() == ["q=mid (2)", "q=mid (3)", "q=high"]


def test_an_identifier_with_gaps_is_set_aside(run):
    result, output = run("id_gaps.csv")
    assert "('ID') counts the rows" in output
    assert result.estimate.x0 == pytest.approx(1.93, abs=0.01)
    frame = pd.read_csv(CASES / "id_gaps.csv")
    assert "('ID') identifies the rows" in run(frame.assign(ID=7 * frame.ID))[1]
    assert "as an identifier does" in run(frame.assign(tag=7 * frame.ID).drop(columns="ID"))[1]


def test_lines_above_the_header_do_not_choose_the_separator(run):
    options = ["--response-file", CASES / "comment_letters.y.csv"]
    plain, output = run("comment_letters.plain.csv", *options)
    assert output.count("is a factor") == 1
    assert "Likewise 5 more columns" in output
    Path("title.csv").write_text((CASES / "comment_letters.csv").read_text().replace("# ", ""))
    for file in ("comment_letters.csv", "title.csv"):
        result, output = run(file, *options)
        assert "(separated by commas, names in line 4). Rows: 40." in output
        assert_frame_equal(result, plain)


def test_smooth_spectra_are_nearly_collinear_and_averaging_helps(run):
    result, output = run("smooth.csv", "--targets", "w50")
    assert "nearly collinear" in output
    assert "exact" not in output
    assert list(result) == [*ENDS, "p_value", "inclusion"]
    frame = pd.read_csv(CASES / "smooth.csv")
    bands = frame.drop(columns="y").T.groupby(np.arange(120) // 10).mean().T
    assert np.isfinite(run(bands.assign(y=frame.y))[0].upper).all()


def test_the_reference_level_is_explained_and_can_be_chosen(run):
    assert "is the reference level" in run("reference_level.csv", "--targets", "arm=drug")[1]
    first, other = (
        run("reference_level.csv", *one)[0] for one in ([], ["--reference=arm=placebo"])
    )
    assert other.estimate["arm=drug"] == pytest.approx(-first.estimate["arm=placebo"], abs=0.01)
    assert "its levels are drug, " in run("reference_level.csv", "--reference", "arm=none")[1]


def test_a_response_of_two_texts_is_coded(run):
    result, output = run("text_response.csv", response="ill")
    assert "1 for 'yes' and 0 for 'no'" in output
    assert "the model is linear" in output
    frame = pd.read_csv(CASES / "text_response.csv")
    assert_frame_equal(result, run(frame.assign(ill=1 * (frame.ill == "yes")), response="ill")[0])
    frame.loc[3, "ill"] = "maybe"
    assert "is not a number" in run(frame, response="ill")[1]


def test_the_input_is_not_overwritten_through_a_link(cli):
    X, y = table()
    X.assign(y=y).to_csv("Data.csv", index=False)
    Path("other.csv").hardlink_to("Data.csv")
    status, output = cli("infer", "Data.csv", "--response", "y", "--output", "other.csv")
    assert (status, "would be overwritten" in output) == (2, True)


def test_the_law_of_a_table_takes_its_layout_and_tells_what_it_left_out(cli):
    X, _ = table(30, 24)
    X.iloc[0, 0] = -9
    X.assign(id=range(30)).T.to_csv("wide.csv")
    options = ["path=wide.csv", "transpose=true", "missing=[-9]", "drop_incomplete=true"]
    settings = [f"covariates.table.{one}" for one in options]
    status, output = cli("run", *TINY, "covariates=[table]", *settings, "methods=[oracle]")
    assert (status, output.count("('id') counts the rows")) == (0, 1)
    assert "can decide the result" not in output


def test_a_row_of_codes_under_the_header_is_left_out(run):
    result, output = run("code_row.csv")
    assert "left out line 2 ('Transform:')" in output
    frame = pd.read_csv(CASES / "code_row.csv")[1:].drop(columns="date")
    assert_frame_equal(result, run(frame)[0])


@pytest.mark.parametrize("labels", ["s{}", "20{:02d}", "20{:02d}Q1", "01/02/20{:02d}", None])
@pytest.mark.parametrize(
    "rows",
    [
        [["unit", "kg", "m", "%", "s", "kg"]],
        [["", "kg", "m", "-", "", "kg"]],
        [["share", 0.31, 0.2, 0.4, 0.09, ""]],
        [["factors", 1, 0, 0, 1, 1], ["transform", 5, 5, 2, 1, 5]],
    ],
)
@pytest.mark.parametrize("place", ["top", "bottom"])
def test_rows_that_describe_the_columns_are_left_out(run, labels, rows, place):
    X, y = table()
    frame = X.assign(y=y).round(3)
    frame.insert(0, "label", [(labels or "").format(i) for i in range(60)])
    parts = [pd.DataFrame(rows, columns=frame.columns), frame]
    whole = pd.concat(parts if place == "top" else parts[::-1])
    result, output = run(whole if labels else whole.drop(columns="label"))
    if labels or rows[0][1] == "kg":
        assert "for describing the columns" in output
        assert_frame_equal(result, run(frame if labels else frame.drop(columns="label"))[0])
    else:  # nothing tells it from a sample
        assert "for describing the columns" not in output


def test_a_sample_with_an_odd_name_or_a_slip_is_no_annotation(run):
    X, y = table()
    frame = X.assign(y=y, label=["control", *map("s{}".format, range(59))])
    assert "n = 60" in run(frame[["label", *X, "y"]])[1]
    for cell, message in (("", "is missing"), ("abc", "'abc' is not a number")):
        assert message in run(X.assign(y=y, x0=[cell, *X.x0[1:]]))[1]


def test_words_that_differ_in_letter_case_are_one_level(run):
    result, output = run("level_case.csv")
    assert "in site, 'North' is read as 'north'" in output
    frame = pd.read_csv(CASES / "level_case.csv")
    assert_frame_equal(result, run(frame.assign(site=frame.site.str.lower()))[0])
    frame["site"] = frame.site.str.strip()
    for X in (frame, frame.astype({"site": "category"})):
        assert_allclose(inferred(X.drop(columns="y"), frame.y)[ENDS], result[ENDS])
    X, y, groups = frame[["rain", "depth"]], frame.y, frame.site
    assert_frame_equal(inferred(X, y, groups), inferred(X, y, groups.str.lower()))
    ill = np.where(y > 0, "yes", ["no", "No", "NO", "no"] * 10)
    assert "1 for 'yes' and 0 for 'no'" in run(X.assign(y=ill))[1]


@pytest.mark.parametrize(
    "codes", [["AA", "Aa", "aa"], ["AaBb", "AABB", "aabb"], ["A/a", "a/a", "b"]]
)
def test_genotypes_stay_apart(run, codes):
    X, y = table()
    assert len(run(X.assign(y=y, gene=codes * 20))[0]) == 6


@pytest.mark.parametrize("separator", [", ", " , ", "; ", " | "])
def test_spaces_beside_the_separator_do_not_replace_it(run, separator):
    Path("spaced.csv").write_text((CASES / "comma_space.csv").read_text().replace(", ", separator))
    frame = pd.read_csv(CASES / "comma_space.csv", skipinitialspace=True, index_col=0)
    assert_frame_equal(run("spaced.csv")[0], run(frame)[0])


@pytest.mark.parametrize("name", ["FEA1", "ARROW1", "PAR1", "MATLAB 5", "BZh91AY", "%PDF-"])
def test_a_column_can_have_any_name(run, name):
    frame = pd.read_csv(CASES / "magic_header.csv").rename(columns={"FEA1": name})
    assert run(frame)[0].estimate[name] == pytest.approx(0.76, abs=0.01)


def test_a_table_without_a_complete_row_names_the_columns_to_exclude(run):
    _, output = run("all_incomplete.csv", "--drop-incomplete")
    assert (
        "every row of the 50 lacks a value. Excluding x5, x8 would save the most, and leave 34"
        in output
    )
    assert "n = 34" in run("all_incomplete.csv", "--drop-incomplete", "--exclude", "x5,x8")[1]
