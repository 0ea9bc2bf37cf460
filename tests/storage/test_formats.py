"""Folders of earlier formats open, and those that are not rrsim's are left alone."""

import shutil
from pathlib import Path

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


@pytest.mark.parametrize(
    ("content", "message"), [('{"format_version": 99}', "upgrade"), ("[]", "not written by rrsim")]
)
def test_a_manifest_that_is_not_ours_is_left_alone(cli, content, message):
    write("study/manifest.json", content)
    assert message in cli("run", *TINY)[1]
    assert Path("study/manifest.json").read_text() == content
