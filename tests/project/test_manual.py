"""The examples in the docstrings and under docs/examples run, and the reference is complete."""

import doctest
import inspect
import runpy
import shutil
from typing import Protocol

import numpy as np
import pytest
import yaml
from helpers import ROOT, TINY, code_blocks, commands, only_in_full, standard_design

import rrsim
import rrsim.interface
from rrsim.measures import builtin
from rrsim.measures.columns import split
from rrsim.report.figures import kind
from rrsim.report.figures.facets import Facets
from rrsim.simulate import covariates, errors, patterns, table


def public_objects():
    """Each public function and class, and the methods that rrsim gives those classes."""
    for module in (rrsim, rrsim.methods, rrsim.interface, table):
        for item in (getattr(module, name) for name in module.__all__):
            if inspect.isfunction(item):
                yield item
            elif isinstance(item, type) and {Exception, Protocol}.isdisjoint(item.__mro__):
                yield item
                for name, member in inspect.getmembers(item, inspect.isfunction):
                    is_own = member.__module__.startswith("rrsim")
                    if is_own and not name.startswith(("_", "to_")) and name != "bytes_needed":
                        yield member


OBJECTS = [*dict.fromkeys(public_objects()), rrsim.methods, covariates, errors, patterns]


@pytest.mark.parametrize("item", OBJECTS, ids=lambda item: item.__name__)
@only_in_full
def test_a_public_docstring_has_an_example_that_runs(item):
    parser, runner, names = doctest.DocTestParser(), doctest.DocTestRunner(), {}
    for owner in (rrsim.Problem, rrsim.methods.ResidualRandomization, item):
        test = parser.get_doctest(inspect.getdoc(owner), names, owner.__name__, None, None)
        result, names = runner.run(test, clear_globs=False), test.globs
        assert result.attempted
        assert not result.failed
    if inspect.isfunction(item) and item is not rrsim.interface.refuse:
        assert "Returns\n-------" in inspect.getdoc(item)
        assert all(name in item.__doc__ for name in documented_parameters(item))


def documented_parameters(function):
    """All of them, if it has a section on them."""
    names = inspect.signature(function).parameters.keys() - {"self"}
    return names if "Parameters" in function.__doc__ else ()


def test_every_config_key_is_in_the_manual():
    page = (ROOT / "docs/studies.md").read_text()
    config = yaml.safe_load((ROOT / "conf/config.yaml").read_text())
    groups = [name for entry in config.pop("defaults")[1:] for name in entry]
    assert [key for key in [*groups, *config] if f"`{key}`" not in page] == []


def test_the_four_calls_and_the_variant_with_its_own_scores(cli):
    names, problem = {}, rrsim.Problem(*standard_design("normal", 0), [0, 1])
    exec(code_blocks("examples/index.md", "python")[0], names)
    assert np.array_equal(list(names["my_rr"](problem)), list(rrsim.methods.RR()(problem)))

    shutil.copytree(ROOT / "docs/examples", "docs/examples")
    (command,) = commands("examples/index.md")
    assert cli(*command, *TINY)[0] == 0
    assert not rrsim.load_summary("study").failures.any()
    (score,) = runpy.run_path("docs/examples/ridge_scores.py")["ridge_scores"](problem, 0.1)[:1]
    X, others = problem.X, problem.X[:, 1:]
    ridge = np.linalg.solve(others.T @ others / 20 + 0.1 * np.eye(32), others.T @ X[:, 0] / 20)
    residual = X[:, 0] - others @ ridge
    np.testing.assert_allclose(score, 20 * residual / (residual @ X[:, 0]))


@only_in_full
def test_flipping_whole_clusters_covers_a_treatment_that_flipping_rows_does_not(capsys):
    example = runpy.run_path(str(ROOT / "docs/examples/cluster_signs.py"), run_name="__main__")
    assert "estimate" in capsys.readouterr().out
    rng, hits = np.random.default_rng(0), []
    for _ in range(200):
        X, y, schools = example["trial"](rng)
        X = X - X.mean(axis=0)
        problem = rrsim.Problem(X, y - y.mean(), [0], invariance="sign", groups=schools, rng=rng)
        answers = example["rr_cluster_signs"](problem), rrsim.methods.RR()(problem)
        hits.append([one.lower[0] < 1 < one.upper[0] for one in answers])
    by_cluster, by_row = np.mean(hits, axis=0)
    assert by_cluster == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 200))
    assert by_row < 0.87


def test_a_measure_and_a_kind_of_figure_are_one_function_each(monkeypatch):
    monkeypatch.setitem(builtin.BUILTIN, "too_high", None)  # so that both are removed afterwards
    monkeypatch.setitem(kind._DECLARED, "errors", None)
    names = {
        "measure": builtin.measure,
        "figure_kind": kind.figure_kind,
        "Facets": Facets,
        "split": split,
    }
    exec("".join(code_blocks("development.md", "python")), names)
    summary = rrsim.run(*TINY, methods=["dlasso"], quiet=True)
    trials = rrsim.load_trials("study")
    assert summary.too_high.mean() == pytest.approx((trials.lower > trials.truth).mean())
    assert rrsim.plot(trials, "errors").axes[0].get_title("left") == "dlasso"
