"""Trials come back as they were written, however they are spread over files."""

import numpy as np
import pytest

from rrsim.storage.outcomes import read_outcomes
from rrsim.storage.records import CHECKSUMS, Cell, Series, Trial
from rrsim.storage.store import Inventory, write_trials

SERIES = {
    key: Series(Cell(n, 8, 2, "N1", "N1", "plain", "sign"), key, key, 12, tuple("xyz"[:targets]))
    for key, n, targets in [("a", 10, 3), ("b", 10, 1), ("c", 20, 2), ("never run", 20, 2)]
}


@pytest.fixture(params=range(3))
def written(request, tmp_path):
    """Some of the trials, a third of them failed, in no order and some in two files."""
    rng = np.random.default_rng(request.param)
    trials = [
        Trial(
            key,
            replicate,
            {"truth": rng.normal(size=len(SERIES[key].targets))},
            seconds=0.1,
            error="failed" * (rng.random() < 1 / 3),
            checksums=tuple(rng.normal(size=3)),
        )
        for key in "abc"
        for replicate in sorted(rng.choice(12, size=8, replace=False).tolist())
    ]
    for part in np.array_split([*rng.permutation(len(trials)), 0, 9, 20], 9):
        write_trials(tmp_path, [trials[i] for i in part], SERIES)
    return trials


def test_the_inventory_knows_which_trials_are_stored_and_which_failed(written, tmp_path):
    inventory = Inventory.scan(tmp_path)
    for key, series in SERIES.items():
        own = [trial for trial in written if trial.key == key]
        assert list(np.flatnonzero(inventory.present(series))) == [one.replicate for one in own]
        failed = [one.replicate for one in own if one.error]
        assert list(np.flatnonzero(inventory.failures(series))) == failed


@pytest.mark.parametrize("checksums", [True, False])
def test_each_trial_is_read_back_once_with_its_own_values(written, tmp_path, checksums):
    designs = read_outcomes(
        list(SERIES.values()), Inventory.scan(tmp_path), without=() if checksums else CHECKSUMS
    )
    read = [trial for design in designs for outcomes in design for trial in outcomes.trials()]
    expected = [one if checksums else one._replace(checksums=(np.nan,) * 3) for one in written]
    np.testing.assert_equal(read, expected)
