"""What the command line makes of its arguments, and how it refuses them."""

from helpers import TINY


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
