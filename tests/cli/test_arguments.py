"""What the command line makes of its arguments, and how it refuses them."""

import yaml
from helpers import TINY, write

import rrsim


def test_single_quotes_that_the_shell_has_kept_are_removed(cli):
    assert cli("run", *TINY, "'covariates=[NT]'", "'methods=[rr,", "dlasso]'")[0] == 0
    summary = rrsim.load_summary("study")
    assert (set(summary.covariates), set(summary.method)) == ({"NT"}, {"rr", "dlasso"})
    assert "Debiased Lasso" in cli("report", "study", "--label", "'dlasso=Debiased", "Lasso'")[1]


def test_cfg_prints_the_config_with_a_method_under_two_labels(cli):
    status, output = cli(
        "run", "+methods@methods.light=rr", "--cfg", "job", "methods.light.delta=10"
    )
    methods = yaml.safe_load(output)["methods"]
    assert (status, methods["light"]["delta"], methods["rr"]["delta"]) == (0, 10, 10_000)


def test_compare_takes_a_method_by_its_module(cli):
    write("package/mine.py", "def box(problem, width=1): ...")
    status, output = cli("compare", "package.mine.box", "methods.box.width=1,2", "--cfg", "job")
    assert status == 0
    assert list(yaml.safe_load(output)["methods"]) == ["rr", "box[width=1]", "box[width=2]"]


def test_two_methods_of_one_name_are_refused(cli):
    for name in ("a.py", "b.py"):
        write(name, "def box(problem): ...")
    status, output = cli("compare", "a.py:box", "methods=[b.py:box]", *TINY)
    assert (status, "two methods are called box" in output) == (2, True)
