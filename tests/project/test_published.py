"""The five published studies run, from public names alone."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, only_in_full, require

import rrsim

STUDIES = {
    "best_subset": "png",
    "scad": "png",
    "knockoffs": "png",
    "logistic_mle": "md",
    "after_lasso": "png",
}


@pytest.mark.parametrize("study", STUDIES)
def test_an_example_uses_public_names_alone(study):
    text = (ROOT / f"docs/examples/{study}.py").read_text()
    nodes = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Attribute)]
    assert {node.attr for node in nodes if ast.unparse(node.value) == "rrsim"} <= set(rrsim.__all__)
    assert not [node.attr for node in nodes if node.attr.startswith("_")]
    assert "from rrsim" not in text


@only_in_full
@pytest.mark.parametrize(("study", "ending"), STUDIES.items())
def test_an_example_ends_in_its_table_or_figure(study, ending):
    require(study != "scad" or importlib.util.find_spec("skglm"), "skglm")
    command = [sys.executable, ROOT / f"docs/examples/{study}.py", "3"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "PerformanceWarning" not in done.stderr
    summary = rrsim.load_summary(study)
    assert (set(summary.replicates), set(summary.failures)) == ({3}, {0})
    assert Path(f"{study}.{ending}").stat().st_size > 200
