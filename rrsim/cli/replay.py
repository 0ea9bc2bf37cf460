"""`rrsim replay`."""

import argparse
import contextlib
import io
from pathlib import Path

import numpy as np
import pandas as pd

from rrsim.interface.errors import InputError
from rrsim.report.formats import write_csv
from rrsim.running.replay import Replay
from rrsim.running.spot_check import agree
from rrsim.simulate.samples import Replicate, Sample
from rrsim.storage.places import working_folder
from rrsim.storage.records import Cell
from rrsim.storage.sweep import Studies
from rrsim.system.files import require_apart, write_atomically
from rrsim.system.terminal import Terminal
from rrsim.workflow.contents import files_read


def execute(arguments: argparse.Namespace) -> int:
    """Recompute the trial. The status is 1 if its method fails."""
    if arguments.save and arguments.save.suffix not in (".csv", ".npz"):
        raise InputError(f"--save must end in .csv or .npz, not {arguments.save.name!r}")
    if arguments.save:
        require_apart([arguments.save], files_read(Studies.read(arguments.folder)))
    given = {name: getattr(arguments, name) for name in (*Cell._fields, "method")}
    given["covariates"] = arguments.model or arguments.covariates
    wanted = {name: value for name, value in given.items() if value is not None}
    replay, terminal = Replay.find(arguments.folder, wanted, arguments.replicate), Terminal()
    terminal.say(f"{replay.series.method} in replicate {replay.index} of {replay.series.cell}")
    own, save = (one and one.resolve() for one in (arguments.config_dir, arguments.save))
    with contextlib.chdir(working_folder(replay.folder, replay.manifest)):
        if save:
            _save(save, *replay.data(replay.recipe(own, with_method=False)))
            terminal.say(f"Wrote X and y, as the method sees them, to {arguments.save}")
        recipe = replay.recipe(own, with_method=True)
        if changes := replay.changes(recipe):
            terminal.notice(f"Changed since the study ran: {', '.join(changes)}.")
        trial = replay.compute(recipe)
    if trial.error:
        terminal.notice(trial.traceback.rstrip())
        return 1
    table = pd.DataFrame(trial.by_target, pd.Index(replay.series.targets, name="target"))
    terminal.table(table.map("{:.6g}".format).reset_index())
    if trial.warning:
        terminal.notice(trial.warning)
    stored = replay.stored.trials()
    if not stored:
        terminal.say("This trial has not been stored yet.")
    elif agree(stored[0], trial):
        terminal.say("This matches the stored trial.")
    else:
        terminal.say(f"This differs from the stored trial. {stored[0].error}".strip())
    return 0


def _save(path: Path, data: Replicate, sample: Sample) -> None:
    groups = {} if sample.groups is None else {"groups": sample.groups}
    if path.suffix == ".csv":
        table = pd.DataFrame(data.X).add_prefix("x")
        write_csv(path, pd.concat([pd.DataFrame({"y": sample.y, **groups}), table], axis=1))
        return
    arrays = {"X": data.X, "y": sample.y, "targets": sample.targets}
    arrays["truth"] = sample.truth[np.argsort(sample.places)]
    arrays |= {} if sample.contrasts is None else {"contrasts": sample.contrasts}
    np.savez(buffer := io.BytesIO(), allow_pickle=False, scale=data.scale, **arrays, **groups)
    write_atomically(path, buffer.getvalue())
