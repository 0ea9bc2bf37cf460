"""Tables as CSV, Markdown and LaTeX. A user's text stays text in each."""

import itertools
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from rrsim.system.files import write_atomically

#: A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA = r"'*[=+\-@\t\r]"
_RISKY = re.compile(f"^(?={_FORMULA})")
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega"
)
_SYMBOLS = {char: f"\\{char}" for char in "&%$#_{}"} | {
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
    "∞": r"$\infty$",
    "Σ": r"$\Sigma$",
    "√": r"$\surd$",
    **{chr(0x3B1 + i): f"$\\{name}$" for i, name in enumerate(_GREEK.split()) if name != "-"},
    **{chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)},
}
_LATEX = str.maketrans(_SYMBOLS)


def to_csv(table: pd.DataFrame, digits: int | None = None) -> bytes:
    """A table, with an apostrophe before any text that looks like a formula."""
    texts = [name for name, kind in table.dtypes.items() if kind.kind not in "iufb"]
    safe = {
        name: table[name].map(lambda one: _RISKY.sub("'", str(one)), na_action="ignore")
        for name in texts
        if any(_RISKY.match(str(one)) for one in table[name].tolist())
    }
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


def flat_headers(columns: pd.Index) -> list[str]:
    """Headers of several levels, each on one line."""
    return [", ".join(filter(None, one)) if isinstance(one, tuple) else str(one) for one in columns]


def to_markdown(table: pd.DataFrame) -> str:
    """A GitHub-flavoured table."""
    rows = [flat_headers(table.columns), *table.itertuples(index=False)]
    header, *body = ([escape_markdown(str(cell)) for cell in row] for row in rows)
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *body])


def escape_markdown(text: str) -> str:
    """An underscore inside a word has no meaning in Markdown, and is common in labels."""
    special = r"[\\`*\[\]<>|$&~]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, r"\\\g<0>", text).replace("\n", " ")


def escape_latex(text: object, *, math: bool = False) -> str:
    """Text as LaTeX shows it. With `math`, what stands between two dollars is left as it is."""
    parts = re.split(r"(\$[^$]+\$)", str(text)) if math else [str(text)]
    return "".join(part if i % 2 else part.translate(_LATEX) for i, part in enumerate(parts))


def to_latex(cells: pd.DataFrame, alignment: str, rules: Sequence[int] = ()) -> str:
    """A booktabs `tabular` of cells and headers that are LaTeX already.

    Upper headers span their columns. A gap is left above each row in `rules`.
    """
    styler = cells.style.hide(axis="index")
    lines = styler.to_latex(column_format=alignment, hrules=True, multicol_align="c").splitlines()
    levels = cells.columns.nlevels
    for row in sorted(rules, reverse=True):
        lines.insert(3 + levels + row, r"\addlinespace")
    for level in reversed(range(1, levels)):
        spans, first = [], 1
        for labels, members in itertools.groupby(one[:level] for one in cells.columns):
            last = first + len(list(members)) - 1
            spans += [rf"\cmidrule(lr){{{first}-{last}}}"] * bool(labels[-1])
            first = last + 1
        lines.insert(2 + level, " ".join(spans))
    return "\n".join(lines) + "\n"


def table_files(name: str, table: pd.DataFrame, *, math: bool = False) -> dict[str, bytes]:
    """A table of texts for reading, in three formats."""
    escape, texts = partial(escape_latex, math=math), table.to_numpy(object).astype(str)
    is_figure = [bool(re.fullmatch(r"[-−–+±∞\d., /\[\]]*", " ".join(one))) for one in texts.T]
    cells = pd.DataFrame(
        np.vectorize(escape, [object])(texts), None, table.columns.map(escape), object
    )
    return {
        f"tables/{name}.csv": to_csv(table),
        f"tables/{name}.md": to_markdown(table).encode(),
        f"tables/{name}.tex": to_latex(cells, "".join("lr"[one] for one in is_figure)).encode(),
    }
