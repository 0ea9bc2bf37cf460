"""What a column holds: numbers, the levels of a factor, the names of the rows, or their count."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rrsim.interface.checks import listing
from rrsim.interface.types import Bools, Floats

#: A number with a unit, a currency or a limit of detection.
_MEASUREMENT = r"[$€£<>≤≥~]\s*[-+]?\d[\d.,]*|[-+]?\d[\d.,]*\s*[%$€£]|[-+]?\d+[.,]\d+\s*\D{0,8}"
#: A name that says that its column identifies the rows, such as rownames, patient_id or SampleID.
_IDENTIFIER = re.compile(
    r"(?i:(row|obs|observation|record|case|subject|patient|participant|respondent|sample)"
    r"[\W_]*(names?|ids?|no|nr|num|number)?\W*|ids?[\W_].*|i?ids?|idx|index|identifier"
    r"|.*[\W_](id|identifier))|.*[a-z]I[Dd]"
)


def text_kind(labels: pd.Series, is_text: Bools) -> str:
    """One of "levels", "names", "many" and "numbers", for a column with some text in it.

    `labels` are its cells that are not missing. "numbers" means that the text is a fault, and
    "many" that nearly every row would get a level of its own.
    """
    texts, others = labels[is_text], labels[~is_text]
    if len(texts) <= len(others) or texts.nunique() < others.nunique():
        return "numbers"
    if texts.astype(str).str.fullmatch(_MEASUREMENT).mean() > 0.5:
        return "numbers"
    if labels.is_unique:
        return "names"
    return "many" if labels.nunique() > len(labels) / 2 else "levels"


def one_spelling(name: object, labels: pd.Series) -> tuple[pd.Series, list[str]]:
    """The labels with each word in its commonest letter case, and a notice if any has changed.

    Codes are left alone, since case is all that tells the genotype `Aa` from `aa`.
    """
    spellings: dict[str, str] = {}
    changes = {}
    for label in labels.value_counts().index:
        word = re.sub(r"[\W\d_]", "", label).casefold() if isinstance(label, str) else ""
        is_word = (len(word) > 2 or word == "no") and not re.fullmatch(r"((.)\2)+", word)
        if is_word and (usual := spellings.setdefault(label.casefold(), label)) != label:
            changes[label] = usual
    if not changes:
        return labels, []
    read = listing([f"{label!r} is read as {usual!r}" for label, usual in changes.items()])
    merged = labels.astype(object).replace(changes)
    if isinstance(labels.dtype, pd.CategoricalDtype):  # whose order chooses the reference
        levels = labels.cat.categories.difference(list(changes), sort=False)
        merged = merged.astype(pd.CategoricalDtype(levels))
    return merged, [f"in {name}, {read}"]


def identifies_rows(values: Floats, names: Sequence[object]) -> Bools:
    """Which columns are distinct whole numbers, in any order, under a name that says so."""
    found = np.array([bool(_IDENTIFIER.fullmatch(str(name))) for name in names], dtype=bool)
    ordered = np.sort(values[:, found], axis=0)
    with np.errstate(invalid="ignore"):
        found[found] = (ordered % 1 == 0).all(axis=0) & (np.diff(ordered, axis=0) > 0).all(axis=0)
    return found


def counts_rows(values: Floats, *, least_share: float = 0.5) -> Bools:
    """Which columns are whole numbers that only go up, or only down, as an identifier does.

    At least `least_share` of the steps are by one, and all of them if there are under ten rows.
    """
    if len(values) < 4:
        return np.zeros(values.shape[1], dtype=bool)
    with np.errstate(invalid="ignore"):
        found = (values[:2] % 1 == 0).all(axis=0)
        steps = np.diff(values[:, found], axis=0) * np.sign(values[1] - values[0])[found]
        by_one = np.mean(steps == 1, axis=0) >= (least_share if len(values) >= 10 else 1)
        found[found] = ((steps > 0) & (steps % 1 == 0)).all(axis=0) & by_one
    return np.asarray(found)
