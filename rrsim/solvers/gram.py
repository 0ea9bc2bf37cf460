"""The Gram matrix S = XᵀX/n: stored when p is small, and applied through X when it is not."""

from typing import NamedTuple

import numpy as np

from rrsim.interface.types import Floats, Ints
from rrsim.solvers.jit import inlined, step
from rrsim.solvers.vectors import add, add_rows, assign, clear, dot, padded, padded_zeros

#: Above this many columns S is not formed, unless it is no larger than X.
DENSE_LIMIT = 1024
#: X is streamed this many rows at a time, which hardware prefetchers can follow.
_STREAMS = 8


class Gram(NamedTuple):
    """S, optionally followed in each row j by the entries of column j in some held-out rows.

    A Lasso path treats those entries as further variables that never enter, and thereby carries
    the held-out residuals along at almost no cost.
    """

    dense: Floats  #: (p, width); without rows when S is applied through X
    rows: Floats  #: X/√n, (n, width); without rows when S is stored
    columns: Floats  #: its transpose
    held_out: Floats  #: (p, number of held-out rows)
    counting: Ints  #: 0, 1, 2, …, n − 1
    rank: int  #: an upper bound on the rank of S


def make_gram(X: Floats, held_out: Floats | None = None, rank: int | None = None) -> Gram:
    """The Gram matrix of X, (n, p), with the rows `held_out`, (m, p), appended to its rows."""
    n, p = X.shape
    extra = np.empty((p, 0)) if held_out is None else np.array(held_out.T, order="C")
    width = p + extra.shape[1]
    root = X / np.sqrt(n)
    nothing = padded_zeros(0, width)
    if p <= max(DENSE_LIMIT, n):
        dense = padded(root.T @ root, width)
        dense[:, p:width] = extra
        rows, columns = nothing, padded_zeros(0, 1)
    else:
        dense, rows, columns = nothing, padded(root, width), padded(root.T)
    return Gram(dense, rows, columns, extra, np.arange(n), min(p, n if rank is None else rank))


def gram_scratch(gram: Gram) -> Floats:
    """Work space for `multiply`. A Gram itself is never written to, so threads can share it."""
    return padded_zeros(gram.columns.shape[1])


@step
def _stream(gram: Gram, weights: Floats, out: Floats) -> None:
    """out = Xᵀ weights/√n."""
    n = len(gram.rows)
    clear(out)
    for first in range(0, n, _STREAMS):
        count = min(_STREAMS, n - first)
        add_rows(out, gram.rows, gram.counting[first:], weights[first:], count, 0, len(out))


@inlined
def read_row(gram: Gram, j: int, out: Floats) -> None:
    """out = row j of S, followed by its held-out entries."""
    if len(gram.dense):
        assign(out, 1.0, gram.dense[j])
        return
    _stream(gram, gram.columns[j], out)
    p, extra = gram.held_out.shape
    for i in range(extra):
        out[p + i] = gram.held_out[j, i]


@inlined
def read_entries(gram: Gram, j: int, positions: Ints, count: int, out: Floats) -> None:
    """out[:count] = S[j, positions[:count]]."""
    if len(gram.dense):
        row = gram.dense[j]
        for i in range(count):
            out[i] = row[np.uintp(positions[i])]
    else:
        for i in range(count):
            out[i] = dot(gram.columns[j], gram.columns[positions[i]], len(gram.rows))


@inlined
def multiply(
    gram: Gram, positions: Ints, weights: Floats, count: int, scratch: Floats, out: Floats
) -> None:
    """out = S[:, positions[:count]] @ weights[:count]."""
    if len(gram.dense):
        clear(out)
        add_rows(out, gram.dense, positions, weights, count, 0, len(out))
        return
    clear(scratch)
    for i in range(count):
        add(scratch, weights[i], gram.columns[positions[i]], len(scratch))
    _stream(gram, scratch, out)
