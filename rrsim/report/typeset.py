"""A table of measures as text, LaTeX, Markdown, HTML and CSV."""

import html
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rrsim.measures.columns import short_name, value_text
from rrsim.report import formats
from rrsim.system.files import write_atomically

ERROR_STYLES = {"parentheses": "{} ({})", "pm": "{} ± {}", "note": "{}"}
File = str | PathLike[str] | None
#: From an entry's value, its error and its mark to its text.
_Writer = Callable[[str, str, str], str]


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """What `rrsim.table` returns. It shows in a notebook and with `print`.

    Each method `to_…` returns the text, and writes it to a file if it is given a path.

    Attributes
    ----------
    frame : DataFrame
        The entries as numbers. The innermost level of the columns is the measure.
    errors : DataFrame
        Their Monte Carlo standard errors.

    Examples
    --------
    >>> table = rrsim.table(rrsim.load_summary(), "method", "group", "coverage")
    >>> table.frame.loc["rr", ("active", "coverage")].round(2).item()
    0.93
    """

    frame: pd.DataFrame
    errors: pd.DataFrame
    _marks: pd.DataFrame  #: "low", "best" or ""
    _counts: pd.DataFrame  #: of the trials, where a measure does not apply to all
    _headings: Mapping[str, str]  #: of the measures
    _digits: Mapping[str, int]
    _notes: tuple[str, ...]
    _caption: str | None
    _style: str
    _math: bool

    def __repr__(self) -> str:
        cells = self._cells(lambda value, error, mark: self._plain(value, error, mark, "*{}*"), str)
        with formats.usual_options():
            lines = cells.to_string(index=False).splitlines()
        return "\n".join(filter(None, [self._caption, *map(str.rstrip, lines), self._note]))

    def _repr_html_(self) -> str:
        return self.to_html()

    def to_latex(self, path: File = None) -> str:
        """For the package booktabs. Without a caption, put it inside a `table` of your own."""
        escape = partial(formats.escape_latex, math=self._math)

        def write(value: str, error: str, mark: str) -> str:
            value = rf"{{\fontseries{{b}}\selectfont {value}}}" if mark == "best" else value
            text = self._joined(value, error) + r"\rlap{$^\dagger$}" * (mark == "low")
            for sign in "−–±∞\u2007":
                text = text.replace(sign, escape(sign))
            return text

        cells, labels = self._cells(write, escape), self.frame.index.nlevels
        figures = cells.shape[1] - labels
        centred = {
            one: rf"\multicolumn{{1}}{{c}}{{{one}}}"
            for one in cells.columns.get_level_values(-1)[labels:]
        }
        starts = [i for i, text in enumerate(cells.iloc[:, 0]) if i and text and labels > 1]
        tabular = formats.to_latex(
            cells.rename(columns=centred, level=-1), "l" * labels + "r" * figures, starts
        )
        note = escape(self._note).replace("†", r"$^\dagger$")
        # The note is as wide as the table.
        text = (
            f"\\begingroup\\setbox0=\\hbox{{%\n{tabular.rstrip()}}}%\n"
            f"\\begin{{minipage}}{{\\wd0}}\\box0\\smallskip\n\\footnotesize {note}\n"
            "\\end{minipage}\\endgroup\n"
        )
        if self._caption is not None:
            name = "" if path is None else "".join(filter(str.isalnum, Path(path).stem))
            label = rf"\label{{tab:{name}}}" if name.isascii() and name else ""
            head = (
                f"\\begin{{table}}[htbp]\n\\centering\n\\caption{{{escape(self._caption)}}}{label}"
            )
            text = f"{head}\n\\smallskip\n{text}\\end{{table}}\n"
        return _written(text, path)

    def to_markdown(self, path: File = None) -> str:
        """With the levels of the header joined by commas."""
        cells = self._cells(
            lambda value, error, mark: self._plain(value, error, mark, "\0{}\0"), str
        )
        caption, note = (formats.escape_markdown(one or "") for one in (self._caption, self._note))
        parts = caption, formats.to_markdown(cells).replace("\0", "**").rstrip(), note
        return _written("\n\n".join(filter(None, parts)) + "\n", path)

    @formats.usual_options()
    def to_html(self, path: File = None) -> str:
        """A `table` element and its note, to be put in a page."""
        cells = self._cells(
            lambda value, error, mark: self._plain(value, error, mark, "<b>{}</b>"), html.escape
        )
        styler = cells.style.hide(axis="index").set_uuid("rrsim")
        rules = {"th, td": "text-align: center; padding: 0.15em 0.6em"}
        rules["td"] = "white-space: nowrap; font-variant-numeric: tabular-nums"
        styler.set_table_styles([{"selector": one, "props": rules[one]} for one in rules])
        styler.set_caption(html.escape(self._caption or ""))
        text = styler.to_html(max_rows=len(cells), max_columns=cells.shape[1])
        text += f"<p><small>{html.escape(self._note)}</small></p>\n"
        return _written(text.encode("ascii", "xmlcharrefreplace").decode(), path)

    def to_csv(self, path: File = None) -> str:
        """The numbers in full, each column followed by that of its standard errors."""
        names = formats.flat_headers(self.frame.columns.map(_texts))
        columns = {
            name + suffix: one.iloc[:, j].to_numpy()
            for j, name in enumerate(names)
            for suffix, one in (("", self.frame), ("_se", self.errors))
        }
        content = formats.to_csv(pd.DataFrame(columns, self.frame.index).reset_index())
        return _written(content.decode(), path)

    @property
    def _measures(self) -> pd.Index:
        return self.frame.columns.get_level_values(-1)

    @property
    def _hides_measure(self) -> bool:
        """Whether the note names the only measure, which would otherwise head every column."""
        return len(self._headings) == 1 and self.frame.columns.nlevels > 1

    @property
    def _note(self) -> str:
        entries = [f"Entries: {one}." for one in self._headings.values() if self._hides_measure]
        errors = "Monte Carlo standard errors " + (
            "follow ±." if self._style == "pm" else "are in parentheses."
        )
        if self._style == "note":
            limits = []
            for name, digits in self._digits.items():
                largest = self.errors.loc[:, self._measures == name].max(axis=None)
                rounded_up = np.ceil(largest * 10**digits - 1e-9) / 10**digits
                limits += [f"{rounded_up:.{digits}f} ({self._headings[name]})"] * bool(largest >= 0)
            errors = f"Monte Carlo standard errors are at most {', '.join(limits)}."
        return " ".join([*entries, errors, *self._notes])

    def _joined(self, value: str, error: str) -> str:
        return ERROR_STYLES[self._style].format(value, error) if error else value

    def _plain(self, value: str, error: str, mark: str, bold: str) -> str:
        text = self._joined(bold.format(value) if mark == "best" else value, error)
        return text.replace("\u2007", "") + "†" * (mark == "low")

    def _cells(self, write: _Writer, escape: Callable[[str], str]) -> pd.DataFrame:
        """Every text, with the rows' labels as the first columns. A repeat is left blank."""
        labels = self.frame.index.to_frame(index=False).map(value_text)
        repeats = labels.eq(labels.shift()).cummin(axis=1)
        columns = [
            labels.iloc[:, j].mask(repeats.iloc[:, j], "").map(escape)
            for j in range(labels.shape[1])
        ]
        for j, measure in enumerate(self._measures):
            digits = self._digits[measure]
            values = [formats.with_error(one, np.nan, digits) for one in self.frame.iloc[:, j]]
            errors = [
                f"{one:.{digits}f}" if np.isfinite(one) else "" for one in self.errors.iloc[:, j]
            ]
            width = max(map(len, errors))  # padding keeps the decimal points above one another
            padded = [one and one.rjust(width, "\u2007") for one in errors]
            counts = [escape(f" [{one:,.0f}]") * (one > 0) for one in self._counts.iloc[:, j]]
            entries = map(write, values, padded, self._marks.iloc[:, j])
            columns.append([entry + count for entry, count in zip(entries, counts, strict=True)])
        header = [self._header(one) for one in self.frame.columns]
        blank = ("",) * (len(header[0]) - 1)
        header = [(*blank, short_name(name)) for name in self.frame.index.names] + header
        index = pd.MultiIndex.from_tuples([tuple(map(escape, one)) for one in header])
        return pd.DataFrame(
            np.array(columns, dtype=object).T, columns=index if blank else index.get_level_values(0)
        )

    def _header(self, column: Any) -> tuple[str, ...]:
        """A number stands with the name of its setting."""
        *values, measure = column if isinstance(column, tuple) else (column,)
        texts = [
            value if isinstance(value, str) else f"{short_name(name)} = {value_text(value)}"
            for name, value in zip(self.frame.columns.names, values, strict=False)
        ]
        return (*texts,) if self._hides_measure else (*texts, self._headings[measure])


def _texts(column: Any) -> Any:
    return tuple(map(value_text, column)) if isinstance(column, tuple) else column


def _written(text: str, path: File) -> str:
    if path is not None:
        write_atomically(Path(path), text.encode())
    return text.removeprefix("\ufeff")
