"""What was written for release 7f05932, or by it, keeps working."""

import json
import shutil

import program
import pytest
from helpers import RELEASE
from pandas.testing import assert_frame_equal

import rrsim

STUDIES = sorted(
    path.parent.relative_to(RELEASE / "folders") for path in RELEASE.rglob("summary.csv")
)


@pytest.fixture(autouse=True)
def _inputs(_own_folder):
    for name in ("inputs", "folders"):
        shutil.copytree(RELEASE / name, ".", dirs_exist_ok=True)


def assert_holds(released, now, where):
    """`now` has all that was released. It may have more keys."""
    if isinstance(released, dict):
        assert released.keys() <= now.keys(), where
        for key, value in released.items():
            assert_holds(value, now[key], f"{where}/{key}")
    elif isinstance(released, list):
        assert len(now) == len(released), where
        for position, value in enumerate(released):
            assert_holds(value, now[position], f"{where}/{position}")
    elif isinstance(released, float):
        assert now == pytest.approx(released, rel=1e-6, abs=1e-10, nan_ok=True), where
    else:
        assert now == released, where


@pytest.mark.parametrize("part", program.PARTS)
def test_a_program_gives_the_released_answers(part):
    released = json.loads((RELEASE / "answers.json").read_text())[part.__name__]
    answers = json.loads(json.dumps(part()))
    if part is program.study_commands:  # the one column that differs between runs is there
        assert rrsim.load_trials("results/local/mine", timing=True).seconds.gt(0).all()
    assert_holds(released, answers, part.__name__)


@pytest.mark.parametrize("folder", STUDIES, ids=str)
def test_a_released_folder_opens_whole(cli, folder):
    stored = rrsim.load_summary(folder)
    assert len(rrsim.load_trials(folder)) == stored.replicates.sum()
    assert cli("report", folder)[0] == 0
    assert_frame_equal(rrsim.load_summary(folder)[stored.columns], stored)
