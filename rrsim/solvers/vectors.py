"""Vector operations on padded arrays, from which the kernels are built.

The last axis of every array is padded with zeros to a multiple of `PAD`: no loop has a remainder.
"""

import math
from typing import Any

import numpy as np

from rrsim.interface.types import Floats, Ints
from rrsim.solvers.jit import inlined, step
from rrsim.solvers.lanes import full, largest, like, load, per_line, store, total, where_greater

PAD = 16
#: Six sums of a cache line each fill twelve of AVX2's sixteen registers.
TOGETHER = 6
#: Rows that do not stay in the cache are read this many at a time, which prefetchers can follow.
STREAMS = 8
_CACHED_BYTES = 2**18
_CACHE_LINE = 64

# glibc returns freed arrays to the system unless it has seen a larger one freed (up to 32 MB), and
# faulting their pages in again takes a quarter of a bootstrap's time. So show it a large one.
np.empty(30 * 2**20, dtype=np.uint8)


def padded_empty(*shape: int, dtype: Any = np.float64) -> Floats:
    """An uninitialised array with a padded last axis and rows that start on a cache line."""
    shape = (*shape[:-1], -(-shape[-1] // PAD) * PAD)
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.empty(size + _CACHE_LINE, dtype=np.uint8)
    start = -buffer.ctypes.data % _CACHE_LINE
    array: Floats = buffer[start : start + size].view(dtype)
    return array.reshape(shape)


def padded_zeros(*shape: int, dtype: Any = np.float64) -> Floats:
    """`padded_empty`, filled with zeros."""
    array = padded_empty(*shape, dtype=dtype)
    array.fill(0.0)
    return array


def single(array: Floats) -> Floats:
    """A copy of a padded array in single precision."""
    result = padded_empty(*array.shape, dtype=np.float32)
    result[...] = array
    return result


def padded(array: Floats, width: int = 0, fill: float = 0.0) -> Floats:
    """A padded copy of a vector or matrix, at least `width` wide."""
    used = array.shape[-1]
    result = padded_empty(*array.shape[:-1], max(width, used))
    result[..., :used] = array
    result[..., used:] = fill
    return result


@inlined
def round_up(count: int) -> int:
    """The padded length of `count` elements."""
    return (count + PAD - 1) & -PAD


@inlined
def clear(out: Floats) -> None:
    """out = 0."""
    for i in range(0, len(out), PAD):
        store(out, i, like(out, full(0.0, PAD)))


@inlined
def assign(out: Floats, factor: float, vector: Floats) -> None:
    """out = factor · vector."""
    for i in range(0, len(out), PAD):
        store(out, i, factor * load(vector, i, PAD))


@inlined
def add(out: Floats, factor: float, vector: Floats, stop: int) -> None:
    """out += factor · vector, on the first `stop` elements, rounded up."""
    for i in range(0, stop, PAD):
        store(out, i, load(out, i, PAD) + factor * load(vector, i, PAD))


@inlined
def dot(left: Floats, right: Floats, stop: int) -> float:
    """The inner product of the first `stop` elements, rounded up."""
    sums = like(left, full(0.0, PAD))
    for i in range(0, stop, PAD):
        sums = sums + load(left, i, PAD) * load(right, i, PAD)
    result: float = total(sums)
    return result


@step
def add_rows(
    out: Floats, matrix: Floats, rows: Ints, weights: Floats, count: int, start: int, stop: int
) -> None:
    """out[start:stop] += weights[:count] @ matrix[rows[:count], start:stop].

    Nearly all the time of a study is spent here. Each block of `out` stays in registers while the
    rows stream past: 48 columns fill twelve of AVX2's sixteen, or 96 in single precision.
    """
    stride = matrix.shape[1]
    if per_line(out) == 16:
        while stop - start >= 96 and stop - start != 128:
            wide, rest = load(out, start, 64), load(out, start + 64, 32)
            for i in range(count):
                offset = rows[i] * stride + start
                wide = wide + weights[i] * load(matrix, offset, 64)
                rest = rest + weights[i] * load(matrix, offset + 64, 32)
            store(out, start, wide)
            store(out, start + 64, rest)
            start += 96
    while stop - start >= 48 and stop - start != 64:
        left, right = load(out, start, 32), load(out, start + 32, 16)
        for i in range(count):
            offset = rows[i] * stride + start
            left = left + weights[i] * load(matrix, offset, 32)
            right = right + weights[i] * load(matrix, offset + 32, 16)
        store(out, start, left)
        store(out, start + 32, right)
        start += 48
    while stop - start >= 32:
        medium = load(out, start, 32)
        for i in range(count):
            medium = medium + weights[i] * load(matrix, rows[i] * stride + start, 32)
        store(out, start, medium)
        start += 32
    if start < stop:
        narrow = load(out, start, 16)
        for i in range(count):
            narrow = narrow + weights[i] * load(matrix, rows[i] * stride + start, 16)
        store(out, start, narrow)


@inlined
def add_long_rows(out: Floats, matrix: Floats, rows: Ints, weights: Floats, count: int) -> None:
    """`add_rows` for all of `out`, and for rows that may be too many for the cache."""
    group = STREAMS if count * out.nbytes > _CACHED_BYTES else count + 1
    for first in range(0, count, group):
        add_rows(out, matrix, rows[first:], weights[first:], min(group, count - first), 0, len(out))


@inlined
def add_to_six(
    out: Floats,
    start: int,
    source: Floats,
    offset: int,
    stride: int,
    weights: Floats,
    first: int,
    stop: int,
) -> None:
    """A cache line of `out` from `start` += weights[:, first:stop] @ some rows of `source`.

    Row i begins at `offset + i·stride`. Each is read once for six uses, so this waits for the
    arithmetic where `add_rows` waits for memory.
    """
    row, width = out.shape[1], per_line(out)
    a, b = load(out, start, width), load(out, start + row, width)
    c, d = load(out, start + 2 * row, width), load(out, start + 3 * row, width)
    e, f = load(out, start + 4 * row, width), load(out, start + 5 * row, width)
    for signed in range(first, stop):
        entries, i = load(source, offset + signed * stride, width), np.uintp(signed)
        a, b = a + weights[0, i] * entries, b + weights[1, i] * entries
        c, d = c + weights[2, i] * entries, d + weights[3, i] * entries
        e, f = e + weights[4, i] * entries, f + weights[5, i] * entries
    store(out, start, a)
    store(out, start + row, b)
    store(out, start + 2 * row, c)
    store(out, start + 3 * row, d)
    store(out, start + 4 * row, e)
    store(out, start + 5 * row, f)


@inlined
def magnitude(lanes: Any) -> Any:
    """The absolute value of each lane."""
    negated = 0.0 - lanes
    return where_greater(lanes, negated, lanes, negated)


@inlined
def keep_best(best: Any, best_at: Any, scores: Any, positions: Any) -> tuple[Any, Any]:
    """One step of an argmax: in each lane, the larger score so far and where it was."""
    return where_greater(scores, best, scores, best), where_greater(
        scores, best, positions, best_at
    )


@inlined
def winner(scores: Any, positions: Any) -> tuple[float, int]:
    """The largest score among the lanes, and the smallest position that attains it."""
    best = largest(scores)
    return best, int(-largest(where_greater(best, scores, -np.inf, 0.0 - positions)))
