"""The Parquet files under trials/, and the records under retired/ of those no longer in use.

A file is written once and never changed, and is named by the hash of its content. So runs can share
a folder without a lock, folders can be copied together, and any damage shows. Within a file, each
row group holds the trials of one design, which lets a report read one design at a time.
"""

import hashlib
import itertools
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rrsim.interface.errors import StudyError
from rrsim.interface.types import Bools, Ints
from rrsim.migration.formats import is_declared, upgraded_trials
from rrsim.storage.records import (
    CHECKSUMS,
    LISTS,
    Cell,
    Design,
    Series,
    Trial,
    in_shard,
    result_kinds,
)
from rrsim.system.files import write_atomically

#: The columns that say whose a row is, and those that hold for a whole trial. Any other is a value.
LABELS = (*Cell._fields, "method", "target", "key", "replicate", "slot")
TEXTS = ("error", "warning", "entry_kinds", "discovered_by")
OF_THE_TRIAL = ("seconds", "wall_seconds", *CHECKSUMS, *TEXTS)
_TEXT = (*Cell._fields[3:], "method", "target", "key", *TEXTS)
_HASH_LENGTH = 24
#: In a file's metadata: for each key, the `inputs` of its trials.
_INPUTS = b"rrsim.inputs"


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_HASH_LENGTH]


def _own_files(folder: Path, suffix: str) -> list[Path]:
    """The files that are named after a hash, also copies like "HASH (1)". Others are the user's."""
    named = re.compile(f"[0-9a-f]{{{_HASH_LENGTH}}}(?![0-9a-f])")
    return sorted(path for path in folder.glob(f"*{suffix}") if named.match(path.name))


def trial_files(folder: Path) -> list[Path]:
    """The files of trials in a study's folder."""
    return _own_files(folder / "trials", ".parquet")


def _table(trials: Sequence[Trial], series: Mapping[str, Series], names: list[str]) -> pa.Table:
    """A row for each trial and target, with a column for each of the values' `names`."""
    keys, places = np.unique([trial.key for trial in trials], return_inverse=True)
    owners = [series[key] for key in keys]
    widths = np.array([len(owner.targets) for owner in owners])
    counts = widths[places]
    rows = np.repeat(np.arange(len(trials)), counts)
    slots, owned = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows], places[rows]
    columns = {
        name: pa.array([getattr(owner.cell, name) for owner in owners], kind).take(owned)
        for name, kind in zip(Cell._fields, [pa.int64()] * 3 + [pa.string()] * 4, strict=True)
    }
    columns["method"] = pa.array([owner.method for owner in owners]).take(owned)
    targets = pa.array([target for owner in owners for target in owner.targets])
    columns["target"] = targets.take((np.cumsum(widths) - widths)[owned] + slots)
    columns["replicate"] = pa.array([trial.replicate for trial in trials]).take(rows)
    absent = np.array(np.nan)
    for name in names:
        entries = [trial.values.get(name, absent) for trial in trials]
        sizes = np.array([entry.size for entry in entries])
        repeats = np.repeat(counts // sizes, sizes)  # one for the trial stands in each target's row
        columns[name] = np.repeat(np.concatenate(entries, axis=None), repeats)
    for name in (*TEXTS, "seconds", "key"):
        columns[name] = pa.array([getattr(trial, name) for trial in trials]).take(rows)
    columns["wall_seconds"] = np.array([sum(trial.spent) for trial in trials])[rows]
    checksums = np.array([trial.checksums for trial in trials])
    columns.update(zip(CHECKSUMS, checksums[rows].T, strict=True))
    columns["slot"], first_rows = slots, pa.array(rows, mask=slots > 0)
    for name in LISTS:
        kind = pa.list_(pa.int64() if name.endswith("positions") else pa.float64())
        columns[name] = pa.array([one.lists.get(name) for one in trials], kind).take(first_rows)
    return pa.table(columns)


def write_trials(folder: Path, trials: Sequence[Trial], series: Mapping[str, Series]) -> None:
    """Store `trials`, whose keys `series` explains, as one new file."""
    by_design = defaultdict(list)
    for trial in trials:
        by_design[series[trial.key].cell.design].append(trial)
    names = sorted({name for trial in trials for name in trial.values})
    tables = [_table(group, series, names) for group in by_design.values()]
    inputs: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    for trial in (one for one in trials if one.inputs):
        inputs[trial.key] |= trial.inputs
    recorded = {_INPUTS: json.dumps({key: sorted(files) for key, files in inputs.items()})}
    sink, schema = pa.BufferOutputStream(), tables[0].schema.with_metadata(recorded)
    with pq.ParquetWriter(sink, schema, compression="zstd", write_statistics=False) as writer:
        for table in tables:
            writer.write_table(table)
    content = sink.getvalue().to_pybytes()
    write_atomically(folder / "trials" / f"{_hash(content)}.parquet", content)


def _parquet_file(source: Any) -> pq.ParquetFile:
    head = pq.read_metadata(source)
    # `head.schema` would make a cycle, and hundreds of heads would wait for the collector.
    text = set(_TEXT).intersection(pq.ParquetSchema(head).names)
    return pq.ParquetFile(source, metadata=head, read_dictionary=text, pre_buffer=False)


def _row_group(file: pq.ParquetFile, group: int, wants: Callable[[str], bool]) -> pa.Table:
    """Some of its columns, in today's form."""
    if is_declared(names := file.schema_arrow.names):
        return file.read_row_group(group, list(filter(wants, names)), False)
    table = upgraded_trials(file.read_row_group(group, use_threads=False))
    return table.select(list(filter(wants, table.column_names)))


def codes(table: pa.Table, column: str) -> tuple[Ints, list[str]]:
    """A text column as an index for each row into a list of its distinct values."""
    array = table[column].unify_dictionaries().combine_chunks()
    return array.indices.to_numpy(), array.dictionary.to_pylist()


@dataclass(frozen=True)
class Retirement:
    """Stored trials that no longer count. They stay in their files, which are never changed."""

    reason: str
    files: list[str]  #: by their hashes; trials in later files are not affected
    keys: list[str]
    shard: Sequence[int] = (1, 1)
    only_failures: bool = False

    def write(self, folder: Path) -> None:
        """Make it hold for all readers of the folder."""
        content = json.dumps(asdict(self)).encode()
        write_atomically(folder / "retired" / f"{_hash(content)}.json", content)

    def covers(self, table: pa.Table, design: Design) -> Bools:
        """Which rows it applies to, in a row group of one of its files."""
        key_codes, keys = codes(table, "key")
        rows = np.isin(keys, self.keys)[key_codes]
        rows &= in_shard(design, table["replicate"].to_numpy(), self.shard)
        return np.asarray(rows & _failed(table) if self.only_failures else rows)


def _failed(table: pa.Table) -> Bools:
    error_codes, errors = codes(table, "error")
    return np.array([bool(error) for error in errors], dtype=bool)[error_codes]


def union(flags: Sequence[Bools], length: int) -> Bools:
    """The first `length` entries of the flags combined, however long each is."""
    result = np.zeros(length, dtype=bool)
    for one in flags:
        result[: len(one)] |= one[:length]
    return result


def _flagged(flags: Bools, rows: Ints, columns: Ints) -> Bools:
    """The matrix with these entries set. It doubles in size if they lie outside it."""
    needed = np.array([rows.max(initial=-1), columns.max(initial=-1)]) + 1
    if (needed > flags.shape).any():
        flags = np.pad(flags, [(0, size) for size in needed * (needed > flags.shape)])
    flags[rows, columns] = True
    return flags


@dataclass
class Inventory:
    """What a folder's files hold, found by reading a few of their columns."""

    #: By key: which replicates are stored, and which of them failed.
    stored: dict[str, Bools] = field(default_factory=dict)
    failed: dict[str, Bools] = field(default_factory=dict)
    owners: dict[str, tuple[Cell, str]] = field(default_factory=dict)  #: by key: cell and method
    inputs: dict[str, set[tuple[str, ...]]] = field(default_factory=lambda: defaultdict(set))
    #: By key: each text that its trials have as their `entry_kinds`, and the first such replicate.
    declared: dict[str, dict[str, int]] = field(default_factory=lambda: defaultdict(dict))
    damaged: list[Path] = field(default_factory=list)
    groups: dict[Design, list[tuple[Path, int]]] = field(default_factory=dict)
    retirements: list[Retirement] = field(default_factory=list)

    @classmethod
    def scan(cls, folder: Path, unwritten: Sequence[Retirement] = ()) -> "Inventory":
        """Check and index every file."""
        inventory = cls(retirements=list(unwritten))
        # Listed first, so that new trials of another run are never seen without its retirements.
        files = trial_files(folder)
        for _, content in inventory._intact(_own_files(folder / "retired", ".json")):
            inventory.retirements.append(Retirement(**json.loads(content)))
        numbers: dict[str, int] = defaultdict(itertools.count().__next__)
        stored, failed = np.zeros((2, 0, 0), bool)  # by the number of a key, and by replicate
        for path, content in inventory._intact(files):
            file = _parquet_file(pa.BufferReader(content))
            inputs = json.loads((file.metadata.metadata or {}).get(_INPUTS, "{}"))
            for group in range(file.num_row_groups):
                if len(table := inventory._add(path, file, group)):
                    key_codes, keys = codes(table, "key")
                    owner = np.array([numbers[key] for key in keys])[key_codes]
                    replicates, has_failed = table["replicate"].to_numpy(), _failed(table)
                    stored = _flagged(stored, owner, replicates)
                    failed = _flagged(failed, owner[has_failed], replicates[has_failed])
                    inventory._note_kinds(table)
                    for code in np.unique(key_codes) if inputs else ():
                        inventory.inputs[keys[code]].update(map(tuple, inputs.get(keys[code], ())))
        inventory.stored, inventory.failed = (
            {key: row for key, row in zip(numbers, flags, strict=False) if row.any()}
            for flags in (stored, failed)
        )
        return inventory

    def present(self, series: Series) -> Bools:
        """Which of the series' replicates are stored."""
        known = [self.stored[key] for key in series.keys if key in self.stored]
        return union(known, series.replicates)

    def failures(self, series: Series) -> Bools:
        """Which of the series' replicates are stored as failed."""
        known = [self.failed[key] for key in series.keys if key in self.failed]
        return union(known, series.replicates)

    def result_kinds(self, series: Series) -> set[str]:
        """The kinds of result that any of the series' trials gives."""
        firsts = (pair for key in series.keys for pair in self.declared.get(key, {}).items())
        return set().union(
            *(result_kinds(text) for text, first in firsts if first < series.replicates)
        )

    def retirement(
        self,
        keys: set[str],
        reason: str,
        shard: Sequence[int] = (1, 1),
        only_failures: bool = False,
    ) -> Retirement:
        """The record that would retire the trials that are stored under these keys now."""
        designs = {self.owners[key][0].design for key in keys}
        files = {
            path.name[:_HASH_LENGTH] for one in designs for path, _ in self.groups.get(one, [])
        }
        return Retirement(reason, sorted(files), sorted(keys), shard, only_failures)

    def read(self, design: Design, without: Sequence[str] = ()) -> Iterator[pa.Table]:
        """The row groups of one design, without the labels that follow from the key and slot."""
        unread = {*LABELS[:-3], *without}
        for path, group in self.groups.get(design, []):
            with path.open("rb") as opened:  # Arrow itself cannot open every name
                table = _row_group(_parquet_file(opened), group, lambda name: name not in unread)
            if len(table := self._in_use(table, path, design)):
                yield table

    def _note_kinds(self, table: pa.Table) -> None:
        (key_codes, keys), (kind_codes, texts) = codes(table, "key"), codes(table, "entry_kinds")
        order = np.argsort(replicates := table["replicate"].to_numpy())
        for row in order[
            np.unique((key_codes * len(texts) + kind_codes)[order], return_index=True)[1]
        ]:
            firsts, text = self.declared[keys[key_codes[row]]], texts[kind_codes[row]]
            firsts[text] = min(firsts.get(text, replicates[row]), replicates[row])

    def _intact(self, paths: Sequence[Path]) -> Iterator[tuple[Path, bytes]]:
        for path in paths:
            try:
                content = path.read_bytes()
            except FileNotFoundError:  # another run has just set it aside
                continue
            except OSError as error:
                raise StudyError(f"cannot read {path}: {error.strerror}") from error
            if path.name.startswith(_hash(content)):
                yield path, content
            else:
                self.damaged.append(path)

    def _in_use(self, table: pa.Table, path: Path, design: Design) -> pa.Table:
        for retirement in self.retirements:
            if path.name[:_HASH_LENGTH] in retirement.files and len(table):
                table = table.filter(pa.array(~retirement.covers(table, design)))
        return table

    def _add(self, path: Path, file: pq.ParquetFile, group: int) -> pa.Table:
        """Index a row group, and return what identifies its rows that are in use."""
        table = _row_group(file, group, {"key", "replicate", "error", "entry_kinds"}.__contains__)
        key_codes, keys = codes(table, "key")
        if not self.owners.keys() >= set(keys):
            labels = file.read_row_group(group, [*Cell._fields, "method", "key"], use_threads=False)
            for row in labels.take(np.unique(key_codes, return_index=True)[1]).to_pylist():
                cell = Cell._make(row[name] for name in Cell._fields)
                self.owners[row["key"]] = cell, row["method"]
        design = self.owners[keys[0]][0].design
        if len(table := self._in_use(table, path, design)):
            self.groups.setdefault(design, []).append((path, group))
        return table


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
