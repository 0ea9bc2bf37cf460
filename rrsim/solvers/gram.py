"""The Gram matrix S = XᵀX/n: stored when p is small, and applied through X when it is not."""

from typing import Any, NamedTuple

import numpy as np

from rrsim.interface.types import Floats, Ints
from rrsim.solvers.jit import inlined, step
from rrsim.solvers.lanes import full, like, load, per_line, store
from rrsim.solvers.vectors import (
    PAD,
    TOGETHER,
    add_long_rows,
    add_to_six,
    assign,
    clear,
    dot,
    padded,
    padded_empty,
    padded_zeros,
    single,
)

#: Above this many columns S is not formed, unless it is about as small as X.
DENSE_LIMIT = 1024


class Gram(NamedTuple):
    """S, optionally followed in each row j by the entries of column j in some held-out rows.

    A Lasso path treats those entries as further variables that never enter, and thereby carries
    the held-out residuals along at almost no cost.
    """

    dense: Floats  #: (p, width); without rows when S is applied through X
    panels: Floats  #: X/√n, 16 columns at a time: (width/16, n, 16); empty when S is stored
    columns: Floats  #: the same, as (p, n)
    held_out: Floats  #: (p, number of held-out rows)
    rank: int  #: an upper bound on the rank of S


def make_gram(
    X: Floats,
    held_out: Floats | None = None,
    rank: int | None = None,
    *,
    most_bytes: float = 0,
    stored: bool = True,
) -> Gram:
    """The Gram matrix of X, (n, p), with the rows `held_out`, (m, p), appended to its rows.

    Past `DENSE_LIMIT`, or without `stored`, it is kept only if no larger than X or `most_bytes`.
    """
    n, p = X.shape
    extra = np.empty((p, 0)) if held_out is None else np.array(held_out.T, order="C")
    width = p + extra.shape[1]
    if -width % 256 < PAD:  # rows that are a multiple of 1 KB apart evict each other from the cache
        width += PAD
    root = X / np.sqrt(n)
    if p <= max(DENSE_LIMIT * stored, n) or 8 * p * p <= most_bytes:
        dense = padded_empty(p, width)
        np.matmul(root.T, root, out=dense[:, :p])
        dense[:, p:] = 0.0
        dense[:, p : p + extra.shape[1]] = extra
        panels, columns = padded_zeros(0, 0, PAD), padded_zeros(0, 1)
    else:
        dense, columns = padded_zeros(0, width), padded(root.T)
        panels = padded(padded(root, width).reshape(n, -1, PAD).swapaxes(0, 1))
    return Gram(dense, panels, columns, extra, min(p, n if rank is None else rank))


def in_single_precision(gram: Gram) -> Gram:
    """A copy that takes half the memory, and half the time to stream."""
    dense, panels, columns = map(single, (gram.dense, gram.panels, gram.columns))
    return gram._replace(dense=dense, panels=panels, columns=columns)


def gram_scratch(gram: Gram) -> Floats:
    """Work space for `multiply`. A Gram itself is never written to, so threads can share it."""
    return padded_zeros(gram.columns.shape[1])


@step
def correlate(gram: Gram, weights: Floats, out: Floats) -> None:
    """out = Xᵀ weights/√n."""
    panels, n, _ = gram.panels.shape
    for panel in range(panels):
        sums = like(out, full(0.0, PAD))
        for i in range(n):
            sums = sums + weights[i] * load(gram.panels, (panel * n + i) * PAD, PAD)
        store(out, panel * PAD, sums)


@inlined
def combine_columns(gram: Gram, positions: Ints, weights: Floats, count: int, out: Floats) -> None:
    """out = X[:, positions[:count]] @ weights[:count]/√n, if S is applied through X."""
    clear(out)
    add_long_rows(out, gram.columns, positions, weights, count)


@inlined
def read_row(gram: Gram, j: int, out: Floats) -> None:
    """out = row j of S, followed by its held-out entries."""
    if len(gram.dense):
        assign(out, 1.0, gram.dense[j])
        return
    correlate(gram, gram.columns[j], out)
    p, extra = gram.held_out.shape
    for i in range(extra):
        out[p + i] = gram.held_out[j, i]


@inlined
def read_six_rows(gram: Gram, rows: Ints, scratch: Floats, out: Floats) -> None:
    """`read_row` for six at once, in one pass over X. `scratch` has six rows of at least n."""
    (p, extra), (panels, n, stride) = gram.held_out.shape, gram.panels.shape
    for k in range(TOGETHER):
        if not panels:
            assign(out[k], 1.0, gram.dense[rows[k]])
            continue
        clear(out[k])
        for i in range(extra):  # where the panels have zeros
            out[k, p + i] = gram.held_out[rows[k], i]
        for i in range(n):
            scratch[k, i] = gram.columns[rows[k], i]
    first: Any = np.int64(0)  # for a literal, `add_to_six` would be compiled once more
    for start in range(0, panels * PAD, per_line(out)):
        add_to_six(out, start, gram.panels[start // PAD], start % PAD, stride, scratch, first, n)


@inlined
def read_entries(gram: Gram, j: int, positions: Ints, count: int, out: Floats) -> None:
    """out[:count] = S[j, positions[:count]]."""
    if len(gram.dense):
        row = gram.dense[j]
        for i in range(count):
            out[i] = row[np.uintp(positions[i])]
    else:
        for i in range(count):
            out[i] = dot(gram.columns[j], gram.columns[positions[i]], gram.panels.shape[1])


@inlined
def multiply(
    gram: Gram, positions: Ints, weights: Floats, count: int, scratch: Floats, out: Floats
) -> None:
    """out = S[:, positions[:count]] @ weights[:count]."""
    if len(gram.dense):
        clear(out)
        add_long_rows(out, gram.dense, positions, weights, count)
        return
    combine_columns(gram, positions, weights, count, scratch)
    correlate(gram, scratch, out)
