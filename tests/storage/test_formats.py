"""Folders of earlier formats open, and those that are not rrsim's are left alone."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import DATA, TINY, write
from pandas.testing import assert_frame_equal

import rrsim


def test_a_folder_of_format_1_opens_whole(cli):
    shutil.copytree(DATA / "study_v1", "study")
    trials, stored = rrsim.load_trials("study"), rrsim.load_summary("study")
    assert len(trials) == 2 * 2 * 3 * 6
    assert trials.error.ne("").any()
    assert cli("report", "study", "--output", "redrawn")[0] == 0
    assert_frame_equal(rrsim.load_summary("redrawn")[stored.columns], stored)


def test_a_folder_of_format_2_opens_whole(cli):
    shutil.copytree(DATA / "study_v2", "study")
    stored = rrsim.load_summary("study")
    assert len(rrsim.load_trials("study")) == stored.replicates.sum() == 2 * 2 * 3 * 6
    assert cli("report", "study", "--output", "redrawn", "--format", "svg")[0] == 0
    assert_frame_equal(rrsim.load_summary("redrawn")[stored.columns], stored)


def test_a_folder_of_format_4_opens_whole_and_runs_again(cli):
    shutil.copytree(DATA / "study_v4", "study")
    stored, trials = pd.read_csv("study/summary.csv"), rrsim.load_trials("study", vectors=True)
    assert len(trials) == stored.replicates.sum() == 2 * 3 * 6
    oracle = trials[trials.method == "oracle"].iloc[0]
    assert oracle.l2_error == pytest.approx(sum((oracle.coefficients - oracle.beta) ** 2) ** 0.5)
    assert (
        "3 stored, 3 to compute" in cli("run", "study", "jobs=1")[1]
    )  # the oracle's, to no change
    # The spread is now about a line on the truth, and the oracle discovers among all columns.
    numbers = stored.select_dtypes("number").filter(regex="^(?!.*(empirical_sd|fdr|fwer))")
    numbers = numbers.dropna(axis=1, how="all")
    assert_frame_equal(rrsim.load_summary("study")[numbers.columns], numbers, check_dtype=False)


@pytest.mark.parametrize(
    ("content", "message"), [('{"format_version": 99}', "upgrade"), ("[]", "not written by rrsim")]
)
def test_a_manifest_that_is_not_ours_is_left_alone(cli, content, message):
    write("study/manifest.json", content)
    assert message in cli("run", *TINY)[1]
    assert Path("study/manifest.json").read_text() == content
