"""Tables as CSV, Markdown and LaTeX. A user's text stays text in each."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from rrsim.system.files import write_atomically

#: A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA = r"'*[=+\-@\t\r]"
_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "\n": " ",
    "±": r"$\pm$",
    "−": "$-$",
    "–": "--",
    "×": r"$\times$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "δ": r"$\delta$",
    "∞": r"$\infty$",
}


def to_csv(table: pd.DataFrame, digits: int | None = None) -> bytes:
    """A table, with an apostrophe before any text that looks like a formula."""
    text = table.select_dtypes(exclude=["number", "bool"]).astype(object).fillna("").astype(str)
    safe = {name: text[name].str.replace(f"^(?={_FORMULA})", "'", regex=True) for name in text}
    content: str = table.assign(**safe).to_csv(
        index=False, lineterminator="\n", float_format=f"%.{digits}g" if digits else None
    )
    # Excel reads UTF-8 correctly only after a byte-order mark.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def write_csv(path: Path, table: pd.DataFrame, digits: int | None = None) -> None:
    """Write `to_csv` to a file."""
    write_atomically(path, to_csv(table, digits))


def read_csv(path: Path, text_columns: Sequence[str]) -> pd.DataFrame:
    """Undo `write_csv`."""
    table = pd.read_csv(
        path, dtype=dict.fromkeys(text_columns, str), keep_default_na=False, na_values=[""]
    )
    for name in table.columns.intersection(list(text_columns)):
        table[name] = table[name].fillna("")
    for name in table.columns:
        if pd.api.types.infer_dtype(table[name]) == "string":
            table[name] = table[name].str.replace(f"^'(?={_FORMULA})", "", regex=True)
    return table


def with_error(value: float, error: float, digits: int = 3) -> str:
    """A figure and its Monte Carlo standard error."""
    if not np.isfinite(value):
        return "–" if np.isnan(value) else "∞"
    text = f"{value:.{digits}f}".replace("-", "−")
    return f"{text} ± {error:.{digits}f}" if np.isfinite(error) else text


def _rows(table: pd.DataFrame) -> list[list[str]]:
    return [[str(cell) for cell in row] for row in [table.columns, *table.itertuples(index=False)]]


def to_markdown(table: pd.DataFrame) -> str:
    """A GitHub-flavoured table."""

    def escape(cell: str) -> str:
        # An underscore inside a word has no meaning in Markdown, and is common in labels.
        special = r"[\\`*\[\]<>|$&~]|(?<![^\W_])_|_(?![^\W_])"
        return re.sub(special, r"\\\g<0>", cell).replace("\n", " ")

    header, *body = ([escape(cell) for cell in row] for row in _rows(table))
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *body])


def to_latex(table: pd.DataFrame) -> str:
    """A `tabular` for the booktabs package."""
    header, *body = (
        " & ".join("".join(_LATEX.get(char, char) for char in cell) for cell in row) + r" \\"
        for row in _rows(table)
    )
    opening = rf"\begin{{tabular}}{{{'l' * table.shape[1]}}}"
    return "\n".join(
        [opening, r"\toprule", header, r"\midrule", *body, r"\bottomrule", "\\end{tabular}\n"]
    )


def table_files(name: str, table: pd.DataFrame) -> dict[str, bytes]:
    """A table for reading, in all three formats."""
    return {
        f"tables/{name}.csv": to_csv(table),
        f"tables/{name}.md": to_markdown(table).encode(),
        f"tables/{name}.tex": to_latex(table).encode(),
    }
