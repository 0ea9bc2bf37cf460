"""A covariate law that draws from the user's own table."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rrsim.interface.checks import flag, refuse
from rrsim.interface.errors import InputError
from rrsim.interface.messages import caution, notice
from rrsim.interface.traits import require_size
from rrsim.interface.types import Floats

__all__ = ["TableRows"]


class TableRows:
    """n rows and p columns of a table, each drawn without replacement.

    Only columns that vary in the drawn rows are eligible.

    Parameters
    ----------
    path : str
        Any file that `rrsim infer` reads.
    exclude : list of str
        Columns that are not covariates, such as the response.
    neighbours : bool
        Take a run of adjacent columns, for tables whose order matters, as with genotypes.
    standardize : bool
        Centre each column and scale it to variance 1 over the whole table, so that a signal has
        the size that it has under the other laws.
    drop_incomplete : bool
        Leave out rows with missing values instead of refusing them.
    decimal, encoding, sheet : str, optional
        As the options of `rrsim infer`.
    missing : list of str
        Codes for a missing value, besides the usual ones. COLUMN=CODE is one for that column.
    header : bool
        Whether the file names its columns. If not, they are numbered from 1.
    transpose : bool
        Whether the file has its variables in rows.

    Examples
    --------
    >>> from rrsim.simulate.table import TableRows
    >>> np.savetxt("X.csv", X[:, :3], delimiter=",", header="a,b,c", comments="")
    >>> TableRows("X.csv", exclude=["c"])(np.random.default_rng(0), 20, 2).shape
    (20, 2)
    """

    def __init__(
        self,
        path: str,
        exclude: Sequence[str] = (),
        neighbours: bool = False,
        standardize: bool = True,
        drop_incomplete: bool = False,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        missing: Sequence[str] = (),
        header: bool = True,
        transpose: bool = False,
    ) -> None:
        # Not at the top, since workers get the numbers and need no reader.
        from rrsim.tables.files import Layout, read_table
        from rrsim.tables.missing import unmatched_notices
        from rrsim.tables.rows import extreme_values

        if not isinstance(path, str):
            refuse("path", "the path of a file", path)
        if decimal not in (None, ".", ","):
            refuse("decimal", "'.' or ','", decimal)
        names = exclude if isinstance(exclude, list | tuple) else [exclude]
        codes = [str(one) for one in (missing if isinstance(missing, list | tuple) else [missing])]
        header, transpose = flag("header", header), flag("transpose", transpose)
        known = str(names[0]) if names and not transpose else None
        layout = Layout(known, encoding, sheet, header, transpose, decimal, codes)
        table = read_table(
            Path(path).expanduser(), lambda n, p: require_size(n, p, "the table"), layout
        )
        frame = table.variables([table.find(str(name)) for name in names])
        if len(factors := frame.select_dtypes("category").columns):
            raise InputError(f"column {table.names[factors[0]]!r} is not numeric; exclude it")
        complete = table.complete(frame, drop_incomplete=flag("drop_incomplete", drop_incomplete))
        if complete.sum() < 2:
            raise InputError("the table has fewer than two complete rows")
        values, rows = frame.to_numpy(float)[complete], table.rows[complete]
        for text in [*table.notices, *unmatched_notices(sorted({*codes} - table.matched))]:
            notice(f"in {path}, {text.partition('; name it')[0]}")
        if extreme := extreme_values(values, [table.names[j] for j in frame], rows):
            caution(f"in {path}, {extreme}")
        values = values[:, np.ptp(values, axis=0) > 0]
        if flag("standardize", standardize):
            values = (values - values.mean(axis=0)) / values.std(axis=0)
        self._values = np.ascontiguousarray(values)
        self._neighbours = flag("neighbours", neighbours)
        #: Identifies the law by its numbers, so that an edit to the file is noticed.
        self.data_digest = (
            f"{values.shape} {neighbours} {hashlib.sha256(self._values.data).hexdigest()}"
        )

    def __call__(self, rng: np.random.Generator, n: int, p: int) -> Floats:
        if n > len(self._values):
            refuse("n in sizes", f"at most the table's {len(self._values)} rows", n)
        rows = self._values[rng.choice(len(self._values), n, replace=False)]
        eligible = np.flatnonzero(np.ptp(rows, axis=0) > 0)
        if p > len(eligible):
            refuse(
                "p in sizes", f"at most the {len(eligible)} columns that vary in the drawn rows", p
            )
        if self._neighbours:
            return rows[:, eligible[rng.integers(len(eligible) - p + 1) :][:p]]
        return rows[:, rng.choice(eligible, p, replace=False)]
