"""`rrsim infer` on files as people save them."""

import gzip
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import rrsim

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.standard_normal((25, 4)).round(4), columns=["y", "größe", "b c", "d"])
FRAME["d"] = RNG.integers(3, size=25)
CLEAN = FRAME.to_csv(index=False)
LINES = CLEAN.splitlines(keepends=True)
NAMED = FRAME.set_axis([f"s{i}" for i in range(25)])


def workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("data")
    for row in [
        ["Trial 7"],
        [],
        list(FRAME),
        *FRAME[:9].values.tolist(),
        [],
        *FRAME[9:].values.tolist(),
    ]:
        sheet.append(row)
    sheet["B4"] = str(sheet["B4"].value)  # a number stored as text
    book.save(path)


FORMS = {
    "clean.csv": CLEAN.encode(),
    "bom.csv": CLEAN.encode("utf-8-sig"),
    "utf16.txt": FRAME.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf16_unmarked.csv": CLEAN.encode("utf-16-le"),
    "windows.csv": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old_mac.csv": CLEAN.replace("\n", "\r").encode(),
    "german.csv": ("sep=;\n" + FRAME.to_csv(index=False, sep=";", decimal=",")).encode(),
    "quoted_commas.csv": FRAME.to_csv(index=False, decimal=",").encode(),
    "zipped.tsv.gz": gzip.compress(FRAME.to_csv(index=False, sep="\t").encode()),
    "title.csv": ("Trial 7, second run\nresponse,y,,\n,,,\n" + CLEAN).encode(),
    "gaps.csv": "".join([*LINES[:5], "\n", ",,,\n", *LINES[5:], "\n\n"]).encode(),
    "spaces.csv": (" Y , größe ,b  c, d\n" + "".join(LINES[1:]).replace(",", " , ")).encode(),
    "trailing.csv": CLEAN.replace("\n", ",\n").encode(),
    "pandas_index.csv": FRAME.to_csv().encode(),
    "resaved_index.csv": FRAME.reset_index(names="Unnamed: 0").to_csv().encode(),
    "r_write_csv.csv": NAMED.to_csv(quoting=2).encode(),
    "r_write_table.txt": NAMED.to_csv(sep=" ", index_label=False, quoting=2).encode(),
    "indexed.parquet": lambda path: NAMED.rename_axis("sample").to_parquet(path),
    "plain.parquet": FRAME.to_parquet,
    "counted.csv": FRAME.assign(number=range(1001, 1026)).to_csv(index=False).encode(),
    "named.csv": NAMED.rename_axis("sample").to_csv().encode(),
    "indexed.xlsx": FRAME.to_excel,
    "messy.xlsx": workbook,
}


@pytest.fixture
def analyse(cli):
    def run(content, *options, name="data.csv"):
        if callable(content):
            content(name)
        else:
            Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return cli("infer", name, "--response", "y", "--output", "out.csv", "--jobs", 1, *options)

    return run


def written():
    return pd.read_csv("out.csv", index_col=0)


def with_cell(value, row=2, column="b c"):
    frame = FRAME.astype(object)
    frame.loc[row, column] = value
    return frame.to_csv(index=False)


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_result_of_the_clean_data(analyse, name):
    assert analyse(FORMS[name], name=name)[0] == 0
    assert_frame_equal(written(), rrsim.infer(FRAME.drop(columns="y"), FRAME.y, diagnostics=True))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (with_cell(""), [], "data row 3 (line 4 of the file), column 'b c': the value is missing"),
        (with_cell("NA"), [], "--drop-incomplete"),
        (with_cell("-Inf"), [], "column 'b c': the value is infinite"),
        (with_cell("1_0"), ["--drop-incomplete"], "'1_0' is not a number"),
        (with_cell("1,5"), [], "column 'b c': '1,5' is not a number"),
        (FRAME.assign(id=[*"abcdefghijklmnopqrstuvwxa"]).to_csv(index=False), [], "24 different"),
        (
            FRAME.assign(d=FRAME.y.map("{} kg".format)).to_csv(index=False),
            [],
            "kg' is not a number",
        ),
        (FRAME.assign(y=[*"ab" * 12, "c"]).to_csv(index=False), [], "column 'y': 'a' is not"),
        ("".join(LINES[1:]), [], "no header"),
        (b"$FL2@(#) SPSS DATA FILE", [], "reads CSV and TSV"),
        (gzip.compress(b"X\n\x00\x00\x00\x03"), [], "reads CSV and TSV"),
        (FRAME.to_feather, [], "reads CSV and TSV"),
        (FRAME.to_json(orient="records"), [], "reads CSV and TSV"),
        (b"<stata_dta><header>", [], "not a readable Stata"),
        (CLEAN, ["--targets", "d", "--controls", "d"], "both a target and a control"),
        (CLEAN, ["--adjust", "bh", "--option", "simultaneous=true"], "adjusted already"),
        (CLEAN.replace("b c", "d "), [], "'d' twice: in columns 3 and 4"),
        (CLEAN + "1,2\n", [], "line 27 has 2 cells"),
        ("y;x\n" + "1.234;5\n2.500;7\n" * 3, [], "--decimal"),
        (CLEAN.replace("y,", "z,"), [], "no column 'y'"),
        (CLEAN, ["--targets", "y"], "cannot be a target"),
        (CLEAN, ["--option", "drws=3"], "did you mean 'draws'"),
        (CLEAN, ["--output", "data.csv"], "would be overwritten"),
        (CLEAN, ["--invariance", "cluster"], "needs groups"),
        (LINES[0], [], "no rows"),
        ("", [], "empty"),
        (gzip.compress(CLEAN.encode())[:-20], [], "cannot read"),
        (b"PK\x03\x04 broken", [], "not a readable xlsx"),
        ("y,x\n" + "1,2\n" * 400_000, [], "GB of memory"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "",
)
def test_bad_tables_are_refused_in_one_line(analyse, content, options, message):
    status, output = analyse(content, *options)
    assert status == 2
    assert message in output
    assert output.count("\n") == 1 + output.startswith("Note: read data.csv")
    assert not Path("out.csv").exists()


def test_incomplete_rows_can_be_dropped(analyse):
    assert "left out 1 incomplete rows of 25" in analyse(with_cell(""), "--drop-incomplete")[1]
    rest = FRAME.drop(2)
    assert_frame_equal(written(), rrsim.infer(rest.drop(columns="y"), rest.y, diagnostics=True))


def test_options_reach_the_method(analyse):
    groups = np.array(["north", "south", "east"])[np.arange(25) % 3]
    content = FRAME.assign(site=groups, note="x", flat=1).to_csv(index=False)
    options = ["--groups", "Site", "--exclude", "note", "--targets", "D, größe", "--level", 0.8]
    status, output = analyse(
        content, *options, "--method", "rr", "--option", "lasso=square_root", "--plot", "plot.pdf"
    )
    assert status == 0
    assert "set aside for being constant within every cluster: flat" in output
    X = FRAME.drop(columns="y")
    expected = rrsim.infer(
        X, FRAME.y, "rr", ["d", "größe"], 0.8, "cluster", groups, lasso="square_root"
    )
    assert_frame_equal(written()[expected.columns], expected)
    assert Path("plot.pdf").read_bytes().startswith(b"%PDF")


def test_names_stay_text(analyse):
    content = FRAME.set_axis(["y", "=1+1", "[bold]$\\x$", "@a"], axis=1).to_csv(index=False)
    status, output = analyse(content, "--plot", "plot.png")
    assert status == 0
    assert "[bold]$\\x$" in output
    assert written().index.tolist() == ["'=1+1", "[bold]$\\x$", "'@a"]
