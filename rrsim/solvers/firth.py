"""Fisher's scoring for many of Firth's logistic fits."""

import math
from typing import NamedTuple

import numpy as np

from rrsim.interface.types import Bools, Floats
from rrsim.solvers.jit import inlined, kernel
from rrsim.solvers.lanes import load, store
from rrsim.solvers.vectors import (
    PAD,
    TOGETHER,
    add,
    add_to_six,
    assign,
    clear,
    dot,
    padded,
    padded_zeros,
)

#: A fit is left alone if a column has a smaller share of its information outside the others' span.
_DEPENDENT = 1e-6


class Fit(NamedTuple):
    """Logistic regressions of one y on several sets of columns, with a row for each."""

    coefficients: Floats
    covariance: Floats
    chances: Floats
    is_settled: Bools  #: maximum likelihood never is if the columns separate the classes


class Rules(NamedTuple):
    """Of the iteration."""

    most_steps: int
    settled: float  #: the size of the last step, in standard errors
    longest_step: float
    slowing: float  #: what the damping is multiplied by when a step turns back


class _Work(NamedTuple):
    columns: Floats  #: (k, n)
    weighted: Floats  #: those times the weights
    rows: Floats  #: (k, n + k): √W times the columns, and then the information
    factors: Floats
    vectors: Floats


@inlined
def _factorise(work: _Work, rows: Floats, size: int, n: int) -> bool:
    """Turn the `work.rows` into [Q U]: Q is orthonormal, and UᵀU the information."""
    table, stride, at = work.rows, work.rows.shape[1], work.columns.shape[1]
    for top in range(0, size, TOGETHER):
        block, first = table[top : top + TOGETHER], top & -8
        for start in range(first, size, 8):
            weighted = work.weighted[top : top + TOGETHER]
            add_to_six(block, at + start, rows, start, rows.shape[1], weighted, 0, n)
        for k in range(TOGETHER):
            work.vectors[3, k] = block[k, at + top + k]
            for i in range(top):
                work.factors[k, i] = -table[i, at + top + k]
        for start in range(0, at + size, 8):
            if start < n or start >= at + first:
                add_to_six(block, start, table, start, stride, work.factors, 0, top)
        for k in range(min(TOGETHER, size - top)):
            for i in range(k):
                add(block[k], -block[i, at + top + k], block[i], at + size)
            pivot = block[k, at + top + k]
            if not pivot > _DEPENDENT * (work.vectors[3, k] + 1):
                return False
            assign(block[k], 1 / math.sqrt(pivot), block[k])
    return True


@inlined
def _step(work: _Work, rows: Floats, y: Floats, coefficients: Floats, size: int) -> bool:
    """Put the scores and the step in rows 4 and 5 of `work.vectors`."""
    n, at, table = len(y), work.columns.shape[1], work.rows
    chances, roots, residuals = work.vectors[0], work.vectors[1], work.vectors[2]
    scores, step = work.vectors[4], work.vectors[5]
    clear(chances)
    for j in range(size):
        add(chances, coefficients[j], work.columns[j], n)
    for i in range(n):
        chances[i] = 1 / (1 + math.exp(-chances[i]))
        roots[i] = math.sqrt(chances[i] * (1 - chances[i]))
    for j in range(len(table)):
        clear(table[j])
        for i in range(0, at, PAD):
            root = load(roots, i, PAD)
            store(table[j], i, root * load(work.columns[j], i, PAD))
            store(work.weighted[j], i, root * load(table[j], i, PAD))
    if not _factorise(work, rows, size, n):
        return False
    clear(residuals)
    for j in range(size):  # the leverages
        for i in range(0, at, PAD):
            entries = load(table[j], i, PAD)
            store(residuals, i, load(residuals, i, PAD) + entries * entries)
    for i in range(n):
        residuals[i] = y[i] - chances[i] + residuals[i] * (0.5 - chances[i])
    for j in range(size):
        scores[j] = step[j] = dot(work.columns[j], residuals, n)
    for j in range(size):
        step[j] = solved = step[j] / table[j, at + j]
        for i in range(j + 1, size):
            step[np.uintp(i)] -= solved * table[j, np.uintp(at + i)]
    for j in range(size - 1, -1, -1):
        step[j] = solved = step[j] / table[j, at + j]
        for i in range(j):
            step[i] -= solved * table[i, np.uintp(at + j)]
    return True


@inlined
def _invert(work: _Work, size: int, out: Floats) -> None:
    """out = (UᵀU)⁻¹, by substituting forwards and then backwards."""
    table, inverse, at = work.rows, work.weighted, work.columns.shape[1]
    for j in range(size):
        clear(inverse[j])
        inverse[j, j] = 1.0
        for i in range(j):
            add(inverse[j], -table[i, at + j], inverse[i], i + 1)
        assign(inverse[j], 1 / table[j, at + j], inverse[j])
    for j in range(size - 1, -1, -1):
        for i in range(j + 1, size):
            add(inverse[j], -table[j, at + i], inverse[i], size)
        assign(inverse[j], 1 / table[j, at + j], inverse[j])
        for i in range(size):
            out[j, i] = inverse[j, i]


@kernel
def _settle(columns: Floats, y: Floats, rules: Rules, work: _Work, out: Fit) -> None:
    scores, step = work.vectors[4], work.vectors[5]
    last, coefficients = work.vectors[6], work.vectors[7]
    for fit in range(len(columns)):
        size, damping = 0, 1.0
        for j in range(out.coefficients.shape[1]):
            for i in range(len(y)):
                work.columns[j, i] = columns[fit, i, j]
            size = j + 1 if dot(work.columns[j], work.columns[j], len(y)) > 0 else size
        own = _Work(
            work.columns, work.weighted, work.rows[: size + TOGETHER], work.factors, work.vectors
        )
        clear(last)
        clear(coefficients)
        for _ in range(rules.most_steps):
            if not _step(own, columns[fit], y, coefficients, size):
                break
            gain = turn = longest = 0.0
            for j in range(size):
                gain, turn = gain + scores[j] * step[j], turn + scores[j] * last[j]
                longest = max(longest, abs(step[j]))
            damping *= rules.slowing if turn < 0 else 1.0
            factor = damping / max(longest / rules.longest_step, 1.0)
            for j in range(size):
                coefficients[j], last[j] = coefficients[j] + factor * step[j], step[j]
            if gain <= rules.settled**2:
                out.is_settled[fit] = True
                _invert(own, size, out.covariance[fit])
                for j in range(size):
                    out.coefficients[fit, j] = coefficients[j]
                for i in range(len(y)):
                    out.chances[fit, i] = work.vectors[0, i]
                break


def settle(columns: Floats, y: Floats, rules: Rules, out: Fit) -> None:
    """Write the fits that are not hard to `out`. `columns`, (fits, n, k), may end in zeros."""
    _, n, k = columns.shape
    most = k + TOGETHER
    own, weighted = padded_zeros(most, n), padded_zeros(most, n)
    rows, vectors = padded_zeros(most, own.shape[1] + most), padded_zeros(8, max(n, k))
    work = _Work(own, weighted, rows, padded_zeros(TOGETHER, most), vectors)
    _settle(padded(columns), np.array(y), rules, work, out)
