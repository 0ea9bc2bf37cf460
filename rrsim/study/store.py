"""The Parquet files under trials/.

A file is written once and never changed, and is named by the hash of its content. So runs can share
a folder without a lock, folders can be copied together, and any damage shows. Within a file, each
row group holds the trials of one design, which lets a report read one design at a time.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rrsim._errors import StudyError
from rrsim._files import write_atomically
from rrsim._types import Bools, Ints
from rrsim.study.plan import Cell, Design, Series
from rrsim.study.worker import Trial

VALUES = ("truth", "estimate", "lower", "upper")
_TEXT = ("covariates", "errors", "pattern", "invariance", "method", "target", "error", "key")


def _file_name(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:24]}.parquet"


def _table(trials: Sequence[Trial], series: Mapping[str, Series]) -> pa.Table:
    """A row for each trial and target."""
    owners = [series[trial.key] for trial in trials]
    counts = [len(owner.targets) for owner in owners]
    rows = np.repeat(np.arange(len(trials)), counts)
    columns = {
        name: pa.array([getattr(owner.cell, name) for owner in owners]).take(rows)
        for name in Cell._fields
    }
    columns["method"] = pa.array([owner.method for owner in owners]).take(rows)
    columns["target"] = pa.array([target for owner in owners for target in owner.targets])
    columns["replicate"] = pa.array([trial.replicate for trial in trials]).take(rows)
    columns.update(zip(VALUES, np.hstack([trial.values for trial in trials]), strict=True))
    for name in ("error", "seconds", "key"):
        columns[name] = pa.array([getattr(trial, name) for trial in trials]).take(rows)
    columns["slot"] = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    return pa.table(columns)


def write_trials(folder: Path, trials: Sequence[Trial], series: Mapping[str, Series]) -> None:
    """Store `trials`, whose keys `series` explains, as one new file."""
    by_design = defaultdict(list)
    for trial in trials:
        by_design[series[trial.key].cell.design].append(trial)
    tables = [_table(group, series) for group in by_design.values()]
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(
        sink, tables[0].schema, compression="zstd", write_statistics=False
    ) as writer:
        for table in tables:
            writer.write_table(table)
    content = sink.getvalue().to_pybytes()
    write_atomically(folder / "trials" / _file_name(content), content)


def codes(table: pa.Table, column: str) -> tuple[Ints, list[str]]:
    """A text column as an index for each row into a list of its distinct values."""
    array = table[column].unify_dictionaries().combine_chunks()
    return array.indices.to_numpy(), array.dictionary.to_pylist()


@dataclass
class Inventory:
    """What a folder's files hold, found by reading a few of their columns."""

    stored: dict[str, Bools] = field(default_factory=dict)  #: by key: which replicates
    owners: dict[str, tuple[Cell, str]] = field(default_factory=dict)  #: by key: cell and method
    succeeded: set[str] = field(default_factory=set)  #: the keys with a trial that did not fail
    damaged: list[Path] = field(default_factory=list)
    groups: dict[Design, list[tuple[Path, int]]] = field(default_factory=dict)

    @classmethod
    def scan(cls, folder: Path) -> "Inventory":
        """Check and index every file."""
        inventory = cls()
        for path in sorted((folder / "trials").glob("[!.]*.parquet")):
            try:
                content = path.read_bytes()
            except FileNotFoundError:  # another run has just set it aside
                continue
            except OSError as error:
                raise StudyError(f"cannot read {path}: {error.strerror}") from error
            if not path.name.startswith(_file_name(content).removesuffix(".parquet")):
                inventory.damaged.append(path)
                continue
            file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=_TEXT)
            for group in range(file.num_row_groups):
                design = inventory._add(file, group)
                inventory.groups.setdefault(design, []).append((path, group))
        return inventory

    def _add(self, file: pq.ParquetFile, group: int) -> Design:
        table = file.read_row_group(group, ["key", "replicate", "error"], use_threads=False)
        (key_codes, keys), (error_codes, errors) = codes(table, "key"), codes(table, "error")
        replicates = table["replicate"].to_numpy()
        present = np.zeros((len(keys), replicates.max() + 1), dtype=bool)
        present[key_codes, replicates] = True
        for key, new in zip(keys, present, strict=True):
            old = self.stored.get(key, new[:0])
            longer, shorter = (old, new) if len(old) >= len(new) else (new.copy(), old)
            longer[: len(shorter)] |= shorter
            self.stored[key] = longer
        if "" in errors:
            self.succeeded.update(
                keys[i] for i in np.unique(key_codes[error_codes == errors.index("")])
            )
        if not self.owners.keys() >= set(keys):
            labels = file.read_row_group(group, [*Cell._fields, "method", "key"], use_threads=False)
            for row in labels.take(np.unique(key_codes, return_index=True)[1]).to_pylist():
                self.owners[row["key"]] = (
                    Cell._make(row[name] for name in Cell._fields),
                    row["method"],
                )
        return self.owners[keys[0]][0].design

    def read(self, design: Design, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """The row groups of one design."""
        for path, group in self.groups.get(design, []):
            with pq.ParquetFile(path, read_dictionary=_TEXT) as file:
                yield file.read_row_group(group, columns, use_threads=False)


def set_aside(folder: Path, path: Path) -> Path:
    """Move a damaged file to damaged/, where nothing reads it."""
    destination = folder / "damaged" / f"{path.name}.damaged"
    try:
        destination.parent.mkdir(exist_ok=True)
        path.replace(destination)
    except FileNotFoundError:  # another run was faster
        pass
    except OSError as error:
        raise StudyError(f"cannot move the damaged file {path}: {error.strerror}") from error
    return destination
