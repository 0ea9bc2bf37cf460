"""The README's example gives its table, and the guide ends in a PDF."""

import runpy
import shutil
import subprocess
from pathlib import Path

import pytest
import reference
from helpers import code_blocks, commands, only_in_full, require, write


@only_in_full
def test_the_readmes_command_prints_its_table(cli):
    write("my.py", code_blocks("../README.md", "python")[0])
    printed = " ".join(cli(*commands("../README.md")[0], "figures=[]")[1].split())
    for line in code_blocks("../README.md", "text")[0].splitlines():
        assert " ".join(line.split()) in printed


@only_in_full
def test_the_guide_ends_in_a_pdf_without_complaints(cli):
    require(shutil.which("Rscript") and shutil.which("pdflatex"), "R and pdflatex")
    model, figures = code_blocks("guide.md", "python")
    write("study.py", model)
    write("naive.R", code_blocks("guide.md", "r")[0])
    write("paper.tex", code_blocks("guide.md", "latex")[0])
    for arguments in commands("guide.md"):
        status, output = cli(*arguments, *["replicates=20"] * (arguments[0] == "run"))
        assert status == 0, output
    runpy.run_path(str(write("figures.py", figures)))
    for _ in range(2):
        subprocess.run(["pdflatex", "-halt-on-error", "paper"], check=True, capture_output=True)
    log = Path("paper.log").read_text(errors="replace")
    assert "Overfull" not in log
    assert "undefined" not in log


def test_the_page_on_tables_runs(cli):
    assert cli(*commands("tables.md")[0])[0] == 0
    exec(code_blocks("tables.md", "python")[0], {})
    assert "Entries: Coverage" in Path("table1.tex").read_text()


@pytest.mark.parametrize("name", ["python", "methods", "laws", "commands", "configs"])
def test_the_reference_is_current(name):
    """If this fails, run scripts/reference.py."""
    (page,) = [page for page in reference.pages() if page.stem == name]
    assert page.read_text("utf-8") == reference.pages()[page]
