"""Exact linear relations among the columns, such as a total and its parts.

With fewer columns than rows they are all found. With more, every column is a combination of the
others, which is what sparsity is assumed for. Then only relations among a few columns count.
"""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from rrsim.interface.checks import listing
from rrsim.interface.messages import caution
from rrsim.interface.shared import Mapper
from rrsim.interface.types import Floats, Ints
from rrsim.solvers.screen import Screen
from rrsim.tables.numbers import last_digit

#: A singular value of unit columns below this is the rounding of a file's digits.
_ROUNDED = 1e-3
#: Columns that fill more than this share of the rows' dimensions have small singular values by
#: chance, but none below `_EXACT`.
_AMPLE, _EXACT = 0.9, 1e-9
_SINGLE_PRECISION = 1e-6
_MOST_STEPS = 6
_BATCH = 252
#: A pursuit starts from each target, and from this many of the columns that are most like it.
_PARTNERS = 4


class Relation(NamedTuple):
    """Columns, and the weights on them that X cannot tell from zero."""

    columns: Ints
    null: Floats  #: (dimensions, columns)
    misfit: float  #: by how much unit columns miss it, at the most

    def hides(self, contrast: Floats) -> bool:
        """Whether aᵀβ changes along those weights."""
        own = contrast[self.columns]
        return bool(
            (np.abs(self.null @ own) > 10 * _ROUNDED * (np.abs(self.null) @ np.abs(own))).any()
        )


def _within(X: Floats, columns: Ints, dimensions: int) -> Iterator[Relation]:
    """All the relations among some unit columns, which are no more than `dimensions`."""
    block = X[:, columns]
    tolerance = _ROUNDED if len(columns) <= _AMPLE * dimensions else _EXACT
    least = max(tolerance, 1e-6) ** 2 * np.eye(len(columns))
    if not lapack.dpotrf(block.T @ block - least)[1]:  # so no eigenvalue is below that
        return
    _, sizes, rows = np.linalg.svd(block, full_matrices=False)
    small = sizes < tolerance
    if not small.any():
        return
    # Rounding gives an unrelated column a weight too, as noise gives it a regression coefficient.
    spread = np.linalg.norm(rows[~small].T / sizes[~small], axis=1)
    noise = 1e-8 + 8 * sizes[small].max() * spread / np.sqrt(dimensions - len(columns) + 1)
    members = np.linalg.norm(rows[small], axis=0) > noise
    null = rows[small][:, members]
    projector = null.T @ null
    scale = np.sqrt(np.outer(projector.diagonal(), projector.diagonal()))
    count, labels = connected_components(np.abs(projector) > _ROUNDED * scale)
    for label in range(count):
        own = labels == label
        _, weights, basis = np.linalg.svd(null[:, own], full_matrices=False)
        yield Relation(columns[members][own], basis[weights > 0.5], float(sizes[small].max()))


def _pursued(screen: Screen, steps: int, starts: Ints) -> list[Ints]:
    """Sets in which one column is a combination of a few others, by orthogonal matching pursuit."""
    X, rows, found = screen.X, np.arange(len(starts)), []
    left, chosen, done = X[:, starts].T.copy(), [starts], np.zeros(len(starts), dtype=bool)
    bases: list[Floats] = []
    for _ in range(steps):
        likeness = screen.sizes(left)
        likeness[rows, chosen] = likeness[:, X.shape[1] :] = -1.0
        chosen.append(likeness.argmax(axis=1))
        new = X[:, chosen[-1]].T.copy()
        for basis in bases:
            new -= basis * np.sum(basis * new, axis=1, keepdims=True)
        bases.append(new / np.maximum(np.linalg.norm(new, axis=1, keepdims=True), _EXACT))
        left -= bases[-1] * np.sum(bases[-1] * left, axis=1, keepdims=True)
        reached = np.linalg.norm(left, axis=1) < _ROUNDED
        found += list(np.sort(np.transpose(chosen)[reached & ~done]))
        done |= reached
    return found


def _candidates(X: Floats, targets: Ints, rank: int, mapper: Mapper) -> Iterator[Ints]:
    """Small sets that may hold a relation: runs of neighbours, discrete columns, and pursuits."""
    n, p = X.shape
    width, is_target = max(rank // 2, 2), np.isin(np.arange(p), targets)
    values = 1 + np.count_nonzero(np.diff(np.sort(X, axis=0), axis=0) > _EXACT, axis=0)
    for columns in (np.arange(p), np.flatnonzero(values <= n / 2)):
        for first in range(0, len(columns) - 1, width // 2):
            if is_target[run := columns[first : first + width]].any():
                yield run
    starts = is_target.copy()
    for batch in np.array_split(targets, -(-len(targets) // _BATCH)):
        if not starts.all():
            likeness = np.abs(X[:, batch].T @ X)
            starts[np.argsort(-likeness, axis=1)[:, : _PARTNERS + 1]] = True
    pursue = partial(_pursued, Screen(np.asfortranarray(X)), min(_MOST_STEPS, width - 1))
    batches = np.split(np.flatnonzero(starts), range(_BATCH, starts.sum(), _BATCH))
    yield from chain.from_iterable(mapper(pursue, batches, "relations among columns"))


def find_relations(X: Floats, targets: Ints, dimensions: int, mapper: Mapper) -> list[Relation]:
    """The relations that involve the targets, if the rows have this many `dimensions`."""
    largest = np.abs(X).max(axis=0)  # dividing by it first keeps the squares in range
    (used,) = np.nonzero(largest)
    unit = X[:, used] / largest[used]
    norms = np.linalg.norm(unit, axis=0)
    unit, sizes, own = unit / norms, largest[used] * norms, np.flatnonzero(np.isin(used, targets))
    found = (
        list(_within(unit, np.arange(len(used)), dimensions)) if 0 < len(used) <= dimensions else []
    )
    if len(used) > max(_AMPLE * dimensions, 1) and len(own):
        rank = int(np.count_nonzero(np.linalg.eigvalsh(unit @ unit.T) > _ROUNDED**2))
        sets = _candidates(unit, own, rank, mapper)
        found += [one for columns in sets for one in _within(unit, columns, dimensions)]
    distinct = {one.columns.tobytes(): one for one in found if np.isin(one.columns, own).any()}
    return [
        Relation(used[columns], null / sizes[columns], misfit)
        for columns, null, misfit in distinct.values()
    ]


def warn_of_relations(relations: list[Relation], names: pd.Index, given: Floats) -> None:
    """Name the columns. A relation is exact if rounding in the `given` X explains its misfit."""
    sets = [set(one.columns.tolist()) for one in relations]
    found: dict[bool, list[str]] = {True: [], False: []}
    for relation, own in zip(relations, sets, strict=True):
        if not any(own < other for other in sets):
            block = given[:, relation.columns]
            with np.errstate(all="ignore"):
                rounding = np.sqrt(np.mean(last_digit(block) ** 2, axis=0)) / block.std(axis=0)
            is_exact = not relation.misfit > 2 * rounding.max() + _SINGLE_PRECISION
            found[is_exact].append(f"{{{listing(names[sorted(own)], 12)}}}")
    if found[True]:
        caution(
            f"these columns have an exact linear relation, so they are not identified and get no "
            f"finite interval: {listing(found[True])}. Leave one of each set out"
        )
    if found[False]:
        caution(
            f"these columns are nearly collinear, so the data cannot tell their effects apart and "
            f"they get no finite interval: {listing(found[False])}. Put the mean of each set in "
            "its place; in a spectrum, average neighbouring columns into broad bands"
        )
