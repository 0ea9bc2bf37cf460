"""Tables as CSV, Markdown and LaTeX. A user's text stays text in each."""

import contextlib
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rrsim.system.files import write_atomically

#: A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA = r"'*[=+\-@\t\r]"
_RISKY = re.compile(f"^(?={_FORMULA})")
#: Commands of plain LaTeX's mathematics. Matplotlib knows the character of each.
_MATHEMATICS = """
    alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi
    rho varsigma sigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma
    Upsilon Phi Psi Omega ell pm mp times cdot div geq leq ll gg neq approx sim simeq equiv propto
    infty partial nabla sum prod int in notin subset cap cup emptyset perp parallel Vert star ast
    circ rightarrow leftarrow leftrightarrow Rightarrow uparrow downarrow langle rangle prime
"""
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
    "\u2007": r"\phantom{0}",  # a space as wide as a digit
    "−": "$-$",
    "–": "--",
    "√": r"$\surd$",
    "*": "{*}",  # at the start of a row, it would belong to the line break before it
    **{chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)},
}
#: What pdflatex has no glyph for. XeLaTeX and LuaLaTeX may, and pdflatex shows its number.
_FOREIGN = re.compile(
    "[^\x00-\x7e\xa0-\xaa\xac-\xba\xbc-\xcf\xd1-\xdd\xdf-\xef\xf1-\xfd\xffĀ-ăĆ-ďĒ-ėĚ-ĥĨ-ĭİıĹ-ľŁ-ňŌ-ťŨ-űŴ-ž—‘’“”†‡•…‰€]"
)


def to_csv(table: pd.DataFrame, digits: int | None = None) -> bytes:
    """A table, with an apostrophe before any text that looks like a formula."""
    texts = [name for name, kind in table.dtypes.items() if kind.kind not in "iufb"]
    safe = {
        name: table[name].map(lambda one: _RISKY.sub("'", str(one)), na_action="ignore")
        for name in texts
        if any(_RISKY.match(str(one)) for one in table[name].tolist())
    }
    header = [_RISKY.sub("'", str(name)) for name in table]
    form = f"%.{digits}g" if digits else None
    content: str = table.assign(**safe).to_csv(
        index=False, header=header, lineterminator="\n", float_format=form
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
    table.columns = table.columns.str.replace(f"^'(?={_FORMULA})", "", regex=True)
    for name in table.columns.intersection(list(text_columns)):
        table[name] = table[name].fillna("")
    for name in table.columns:
        if pd.api.types.infer_dtype(table[name]) == "string":
            table[name] = table[name].str.replace(f"^'(?={_FORMULA})", "", regex=True)
    return table


def with_error(value: float, error: float, digits: int = 3) -> str:
    """A figure and its Monte Carlo standard error."""
    if not np.isfinite(value):
        return "–" if np.isnan(value) else "∞" if value > 0 else "−∞"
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
    return "".join(part if i % 2 else _escaped(part) for i, part in enumerate(parts))


@cache
def _latex() -> dict[int, str]:
    from matplotlib.mathtext import get_unicode_index  # which is slow to import

    signs = {get_unicode_index(f"\\{name}"): f"$\\{name}$" for name in _MATHEMATICS.split()}
    return {ord(char): text for char, text in _SYMBOLS.items()} | signs


def _escaped(text: str) -> str:
    def either(match: re.Match[str]) -> str:
        return rf"\ifdefined\Umathcode {match[0]}\else{{[}}U+{ord(match[0]):04X}{{]}}\fi{{}}"

    return _FOREIGN.sub(either, unicodedata.normalize("NFC", text).translate(_latex()))


@contextlib.contextmanager
def usual_options() -> Iterator[None]:
    """Write tables inside this, since the caller's options of pandas would change them."""

    def names(prefix: str, group: Any) -> Iterator[str]:
        for name in dir(group):
            is_group = type(inner := getattr(group, name)) is type(group)
            yield from names(f"{prefix}.{name}", inner) if is_group else [f"{prefix}.{name}"]

    chosen = [*names("styler", pd.options.styler), *names("display", pd.options.display)]
    with pd.option_context(*(part for name in chosen for part in (name, pd.get_option(name)))):
        pd.reset_option("^styler")
        pd.reset_option("^display")
        yield


def to_latex(cells: pd.DataFrame, alignment: str, rules: Sequence[int] = ()) -> str:
    """A booktabs `tabular` of cells and headers that are LaTeX already.

    Upper headers span their columns. A gap is left above each row in `rules`.
    """
    headers = [one if isinstance(one, tuple) else (one,) for one in cells.columns]
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    for level in range(1, cells.columns.nlevels):
        texts, spans, first = [], [], 1
        for labels, members in itertools.groupby(one[:level] for one in headers):
            count = len(list(members))
            texts.append(
                rf"\multicolumn{{{count}}}{{c}}{{{labels[-1]}}}" if count > 1 else labels[-1]
            )
            spans += [rf"\cmidrule(lr){{{first}-{first + count - 1}}}"] * bool(labels[-1])
            first += count
        lines += [_latex_row(texts), " ".join(spans)]
    lines += [_latex_row([one[-1] for one in headers]), r"\midrule"]
    for i, row in enumerate(cells.to_numpy().tolist()):
        lines += [*[r"\addlinespace"] * (i in rules), _latex_row(row)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _latex_row(texts: Sequence[str]) -> str:
    return " & ".join(texts) + r" \\"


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
