"""A user's table: its columns by name, and refusals that say where."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rrsim.interface.checks import listing, suggestion
from rrsim.interface.errors import InputError
from rrsim.interface.messages import grouped
from rrsim.interface.types import Bools, Floats, Ints
from rrsim.tables.cells import folded, tidy
from rrsim.tables.grids import NO_TABLE, is_blank
from rrsim.tables.kinds import counts_rows, identifies_rows, one_spelling, text_kind
from rrsim.tables.missing import code_for, missing_codes
from rrsim.tables.numbers import MISSING_LABELS, to_numbers
from rrsim.tables.rows import annotating_rows, summary_rows

#: What a column without a name is called once pandas or readr has read and saved it again.
_PLACEHOLDER = re.compile(r"(Unnamed: \d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__)?")
#: Rows that are no samples are recognised by this many columns.
_TELLING_COLUMNS = 60
_MOST_ADVISED = 12
FEWEST_ROWS = 4


@dataclass
class Table:
    """Named columns of cells."""

    names: list[str]
    cells: np.ndarray  #: (rows, columns)
    lines: Sequence[int]  #: where each row is in the file
    unit: str = "row"
    delimiter: str | None = None
    notices: list[str] = field(default_factory=list)
    #: Columns that label rows. They can be asked for by name, but are never covariates.
    indexes: set[int] = field(default_factory=set)
    #: For each column that the file declares a factor, the name of each of its values, in order.
    declared: dict[int, dict[str, str]] = field(default_factory=dict)
    decimal: str | None = None
    missing: Sequence[str] = ()  #: codes for a missing value, each as CODE or COLUMN=CODE
    matched: set[str] = field(default_factory=set)  #: those of them that some cell has
    form: str = ""  #: how the file holds it, in words

    def __post_init__(self) -> None:
        if not len(self.cells):
            raise InputError(f"{NO_TABLE}, and finds a header but no rows")
        self.indexes |= {j for j, name in enumerate(self.names) if _PLACEHOLDER.fullmatch(name)}
        first: dict[str, int] = {}
        for j, name in enumerate(self.names):
            if j not in self.indexes and first.setdefault(name, j) != j:
                raise InputError(
                    f"the header has {name!r} twice: in columns {first[name] + 1} and {j + 1}"
                )

    @property
    def rows(self) -> pd.Index:
        """Where each row is in the file."""
        return pd.Index(self.lines, name=self.unit)

    def transposed(self) -> "Table":
        """The table whose columns are these rows, named by their first cells."""
        names = ["", *map(tidy, self.cells[:, 0])]
        cells = np.column_stack([np.array(self.names[1:], dtype=object), self.cells[:, 1:].T])
        lines, form = range(2, len(cells) + 2), f"{self.form}, transposed"
        return Table(names, cells, lines, "column", self.delimiter, self.notices, form=form)

    def samples_alone(self) -> "Table":
        """The table without the rows that describe its columns, or that sum them up."""
        telling = sorted({0, *range(len(self.names))[-_TELLING_COLUMNS:]})
        try:
            rows = annotating_rows(self.labels(0), *self.parse(telling))
            table = self._without(rows, "describing the columns, as units, codes or notes do")
            values, text = table.parse(telling)
            texts = zip(text.nonzero()[0].tolist(), table.cells[:, telling][text], strict=True)
            rows = summary_rows(values, texts)
        except InputError:  # about the decimal mark, which matters only if that column is used
            return self
        return table._without(rows, "holding totals or other summaries of the rest")

    def _without(self, rows: Ints, reason: str) -> "Table":
        if not len(rows):
            return self
        named = listing([f"{self.lines[i]} ({tidy(self.cells[i, 0])[:30]!r})" for i in rows], 8)
        notice = f"left out {self.unit} {named}, for {reason}"
        cells, lines = np.delete(self.cells, rows, 0), np.delete(self.lines, rows).tolist()
        return replace(self, cells=cells, lines=lines, notices=[*self.notices, notice])

    def matches(self, name: str) -> list[int]:
        """The columns of that name. Spaces and letter case matter only where they must."""
        exact = [j for j, own in enumerate(self.names) if own and own == tidy(name)]
        return exact or [
            j for j, own in enumerate(self.names) if own and folded(own) == folded(name)
        ]

    def find(self, name: str) -> int:
        """The position of a column."""
        matches = self.matches(name)
        if len(matches) > 1:
            raise InputError(
                f"{name!r} could be any of {listing([self.names[j] for j in matches])}"
            )
        if not matches and folded(name) in map(folded, self.cells[:, 0]):
            raise InputError(f"{name!r} is a row; if the variables are in rows, give --transpose")
        if not matches:
            raise InputError(
                f"the table has no column {name!r}{suggestion(name, self.names)}; "
                f"it has {listing([own for own in self.names if own])}"
            )
        return matches[0]

    def _place(self, row: int, column: int) -> str:
        line = f" ({self.unit} {self.lines[row]} of the file)" if self.lines[row] != row + 1 else ""
        return f"data row {row + 1}{line}, column {self.names[column]!r}"

    def parse(self, columns: Sequence[int]) -> tuple[Floats, Bools]:
        """The numbers in some columns, and which of their cells are text."""
        cells = self.cells[:, columns]
        values, text = to_numbers(cells, self.decimal, self.delimiter)
        for i, column in enumerate(columns if self.missing else ()):
            words, numbers = missing_codes(tuple(self.missing), self.names[column])
            values[np.isin(values[:, i], numbers), i] = np.nan
            text[text[:, i], i] = [folded(cell) not in words for cell in cells[text[:, i], i]]
        return values, text

    def labels(self, column: int) -> pd.Series:
        """The cells of a column as text, or None where they are missing."""
        labels = pd.Series([tidy(cell) for cell in self.cells[:, column]], dtype=object)
        words, numbers = missing_codes(tuple(self.missing), self.names[column])
        absent = labels.str.casefold().isin([*MISSING_LABELS, *words])
        absent |= pd.to_numeric(labels, errors="coerce").isin(numbers)
        return labels.mask(absent, None)

    def has_code(self, given: str) -> bool:
        """Whether a code for a missing value matches a cell that it applies to."""
        named = [j for j, name in enumerate(self.names) if code_for(given, name) is not None]
        for columns in [[j] for j in named] or [list(range(len(self.names)))]:
            words, numbers = missing_codes((given,), self.names[columns[0]])
            cells = pd.unique(self.cells[:, columns].ravel())
            values, text = to_numbers(
                cells, self.decimal or ("," if self.delimiter == ";" else "."), None
            )
            others = cells[text | np.isnan(values)]
            if np.isin(values, numbers).any() or not words.isdisjoint(map(folded, others)):
                return True
        return False

    def variables(
        self,
        used: Sequence[int],
        wanted: Sequence[int] = (),
        categorical: Sequence[int] = (),
        response: int | None = None,
    ) -> pd.DataFrame:
        """All but the `used` columns, under their positions: as numbers, or as categories.

        Those that name or count the rows are set aside, though a counter stays if it is `wanted`.
        The `response` must be numeric, or two texts.
        """
        indexes = sorted(self.indexes - {*used, response})
        filled = [j for j in indexes if not all(map(is_blank, self.cells[:, j]))]
        self._set_aside(filled, "is taken for a row index")
        columns = sorted(set(range(len(self.names))) - {*used, *(self.indexes - {response})})
        factors = [j for j in columns if j != response and (j in categorical or j in self.declared)]
        columns = [j for j in columns if j not in factors]
        values, text = self.parse(columns)
        is_number = np.asarray(~text.any(axis=0))
        names: list[int] = []
        for i in np.flatnonzero(~is_number):
            if columns[i] == response:
                values[:, i], is_number[i] = self._zero_or_one(columns[i], text[:, i]), True
            else:
                (factors if self._is_factor(columns[i], text[:, i]) else names).append(columns[i])
        self._set_aside(names, "names the rows")
        is_free = np.array([j not in (*wanted, response) for j in columns], bool)
        counts = counts_rows(values) & is_free
        identifies = identifies_rows(values, [self.names[j] for j in columns]) & is_free & ~counts
        advice = "; name it as a target or control to keep it"
        self._set_aside(np.compress(counts, columns).tolist(), "counts the rows", advice)
        self._set_aside(np.compress(identifies, columns).tolist(), "identifies the rows", advice)
        is_number &= ~counts & ~identifies
        frame = pd.DataFrame(values[:, is_number], columns=np.array(columns, int)[is_number])
        levels = pd.DataFrame({j: self._factor(j) for j in factors}, frame.index)
        return pd.concat([frame, levels], axis=1).sort_index(axis=1)

    def _set_aside(self, columns: Sequence[int], reason: str, advice: str = "") -> None:
        labels = {j: repr(self.names[j]) if self.names[j] else "unnamed" for j in columns}
        self.notices += grouped(
            {
                self.names[j]
                or j + 1: f"column {j + 1} ({label}) {reason}, and is left out{advice}"
                for j, label in labels.items()
            }
        )

    def _zero_or_one(self, column: int, text: Bools) -> Floats:
        levels = self._factor(column)
        if len(levels.categories) != 2 or (pd.notna(levels) & ~text).any():
            count = f"a response of text needs two values, and it has {len(levels.categories)}"
            remedy = "correct the cell, or give --missing"
            self._refuse_text(column, text, count if text.mean() > 0.5 else remedy)
        zero, one = levels.categories
        self.notices.append(f"{self.names[column]} is coded as 1 for {one!r} and 0 for {zero!r}")
        return np.where(levels.codes < 0, np.nan, levels.codes)

    def _is_factor(self, column: int, text: Bools) -> bool:
        labels = self.labels(column)
        present = labels.notna().to_numpy()
        kind = text_kind(
            labels[present], (text | labels.isin(["-", "none", "None"]).to_numpy())[present]
        )
        if kind == "numbers":
            self._refuse_text(column, text, "correct the cell, or give --missing or --categorical")
        if kind == "many":
            raise InputError(
                f"column {self.names[column]!r} has {labels.nunique()} different texts in "
                f"{len(labels)} rows; exclude it, or name it in --categorical"
            )
        return kind == "levels"

    def _factor(self, column: int) -> pd.Categorical:
        labels, declared = self.labels(column), self.declared.get(column)
        if declared:
            return pd.Categorical(labels.map(declared), list(dict.fromkeys(declared.values())))
        labels, notices = one_spelling(self.names[column], labels)
        self.notices += notices
        numbers = pd.to_numeric(labels, errors="coerce")
        if numbers.count() == labels.count():  # so that 2 comes before 10, and 2.0 is 2
            labels = numbers.map(tidy, na_action="ignore")
            return pd.Categorical(
                labels, [tidy(one) for one in sorted(numbers.dropna().unique().tolist())]
            )
        return pd.Categorical(labels)

    def _refuse_text(self, column: int, text: Bools, remedy: str) -> None:
        row = int(text.argmax())
        cell = str(self.cells[row, column])[:60]
        raise InputError(f"{self._place(row, column)}: {cell!r} is not a number; {remedy}")

    def complete(
        self, frame: pd.DataFrame, needed: Sequence[int] = (), *, drop_incomplete: bool
    ) -> Bools:
        """Which rows have every value, for a frame with columns under their positions."""
        absent = frame.isna().to_numpy()
        if absent.all(axis=0).any():
            name = self.names[frame.columns[absent.all(axis=0).argmax()]]
            raise InputError(f"column {name!r} has no values; exclude it")
        unusable = absent | (frame.eq(np.inf) | frame.eq(-np.inf)).to_numpy()
        if unusable.any() and (~unusable.any(axis=1)).sum() < min(FEWEST_ROWS, len(frame) / 2):
            self._refuse_gaps(pd.DataFrame(unusable, columns=frame.columns), needed)
        if unusable.any() and not drop_incomplete:
            row, i = np.argwhere(unusable)[0]
            raise InputError(
                f"{self._place(row, frame.columns[i])}: the value is "
                f"{'missing' if absent[row, i] else 'infinite'}; "
                "fill it in, or leave such rows out with --drop-incomplete"
            )
        return np.asarray(~unusable.any(axis=1))

    def _refuse_gaps(self, gaps: pd.DataFrame, needed: Sequence[int]) -> None:
        """Name the columns without which the most rows are complete, up to half of the rows."""
        counts = gaps.sum(axis=1).to_numpy()
        excluded: list[int] = []
        left = gaps.drop(columns=list(needed))
        left, whole = left.loc[:, left.any()], np.sum(counts == 0)
        while left.shape[1] and np.mean(counts == 0) < 0.5 and len(excluded) < _MOST_ADVISED:
            excluded.append((1 / np.maximum(counts, 1) ** 4 @ left).idxmax())
            counts = counts - left.pop(excluded[-1]).to_numpy()
        names = listing([self.names[j] for j in excluded], _MOST_ADVISED)
        advice = f". Excluding {names} would save the most, and leave {np.sum(counts == 0):,}"
        raise InputError(
            f"every row{f' but {whole}' * bool(whole)} of the {len(gaps):,} lacks a value"
            f"{advice * bool(excluded)}"
        )
