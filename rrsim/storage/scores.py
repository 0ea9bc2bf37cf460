"""measures.parquet: what the measures of a report gave for each trial."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rrsim.interface.errors import StudyError

SCORES = "measures.parquet"
#: A measure's name and identity, and by the digest of a series' trials, each column's scores.
Stored = tuple[str, str, dict[str, dict[str, Any]]]


def scores_file(measures: Iterable[Stored]) -> bytes:
    """It has a row for each measure. A score's shape tells its kind, as in `Outcomes`."""
    rows = []
    for name, identity, stored in measures:
        columns = [
            {"trials": trials, "column": column, "shape": scores.shape, "scores": scores.ravel()}
            for trials in stored
            for column, scores in stored[trials].items()
        ]
        rows.append({"name": name, "identity": identity, "trials": [*stored], "columns": columns})
    pq.write_table(pa.Table.from_pylist(rows), sink := pa.BufferOutputStream(), compression="zstd")
    return bytes(sink.getvalue())


def read_scores(folder: Path) -> Iterator[Stored]:
    """Those of the folder's last report."""
    path = folder / SCORES
    try:
        rows = pq.read_table(pa.BufferReader(path.read_bytes())) if path.exists() else None
    except (OSError, pa.ArrowException) as error:
        raise StudyError(f"{path} is damaged; delete it, and name the measures again") from error
    for row in rows.to_struct_array() if rows else ():
        stored: dict[str, Any] = {trials: {} for trials in row["trials"].as_py()}
        for one in row["columns"]:
            scores = np.reshape(one["scores"].values, one["shape"].as_py())
            stored[one["trials"].as_py()][one["column"].as_py()] = scores
        yield row["name"].as_py(), row["identity"].as_py(), stored
