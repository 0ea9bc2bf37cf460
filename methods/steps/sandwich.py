"""Errors that are independent between clusters, and of any kind within them.

Each estimate gets the variance CR2, and the degrees of freedom of Bell and McCaffrey (2002), "Bias
reduction in standard errors for linear regression with multi-stage samples".
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rrsim.interface import Floats, Ints

from .draws import effective_rows

#: A fit leaves no residual along a direction if less than this share of it shows.
_ROUNDING = 1e-8
_BATCH_ENTRIES = 4 * 10**6


class Sandwich(NamedTuple):
    """For each of some estimates."""

    terms: Floats  #: (estimates, n): their sums over the clusters are the error's parts
    errors: Floats  #: the standard errors; infinite if the residuals cannot show the noise
    freedom: Floats


class _Block(NamedTuple):
    """The clusters of one size, and the hat matrix within each as U·diag(1 − shown)·Uᵀ."""

    rows: Ints  #: (clusters, size)
    basis: Floats  #: (clusters, size, k)
    directions: Floats
    shown: Floats


def sandwich(weights: Floats, residuals: Floats, basis: Floats, groups: Ints) -> Sandwich:
    """The law of wᵀε for each row w, from the residuals of a fit whose hat matrix is basis·basisᵀ.

    If that fit has left out the estimate's own direction, it is taken out here.
    """
    basis = basis if basis.shape[1] else np.zeros((len(basis), 1))
    blocks = list(_blocks(basis, groups))
    entries = len(weights) * sum(len(block.rows) for block in blocks) * basis.shape[1]
    batches = np.array_split(weights, min(1 + entries // _BATCH_ENTRIES, len(weights)))
    parts = [_of_batch(batch, residuals, basis, blocks) for batch in batches]
    return Sandwich(*map(np.concatenate, zip(*parts, strict=True)))


def _blocks(basis: Floats, groups: Ints) -> Iterator[_Block]:
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    for size in np.unique(sizes[sizes > 0]):
        rows = order[sizes[groups[order]] == size].reshape(-1, size)
        directions, singular, _ = np.linalg.svd(basis[rows], full_matrices=False)
        yield _Block(rows, basis[rows], directions, 1 - singular**2)


def _of_batch(weights: Floats, residuals: Floats, basis: Floats, blocks: list[_Block]) -> Sandwich:
    lengths = np.linalg.norm(weights, axis=1)
    scores = weights / np.where(lengths > 0, lengths, 1.0)[:, None]
    outside = 1 - np.sum((scores @ basis) ** 2, axis=1)
    outside = np.where(outside > _ROUNDING, outside, 0.0)[:, None]
    own_residuals = residuals - (scores @ residuals)[:, None] * scores
    terms, unseen = np.empty_like(scores), np.zeros(len(scores))
    sums, squares, totals, inside = [], [], [], []
    for rows, own_basis, directions, shown in blocks:
        # A cluster's score z becomes (I − H)^(−1/2)·z, which undoes the shrinking of its residuals.
        score = scores[:, rows]
        along = np.einsum("dci,cir->dcr", score, directions)
        unseen += np.sum(along**2 * (shown <= _ROUNDING), axis=(1, 2))
        factors = np.where(shown > _ROUNDING, shown, np.inf) ** -0.5 - 1
        adjusted = score + np.einsum("dcr,cir->dci", along * factors, directions)
        share, overlap = np.sum(score**2, axis=2), np.sum(adjusted * score, axis=2)
        left = np.maximum(share - outside * overlap**2, 0.01 * share)
        adjusted *= np.sqrt(share / np.where(left > 0, left, 1.0))[..., None]

        terms[:, rows] = adjusted * own_residuals[:, rows]
        sums.append(terms[:, rows].sum(axis=2))
        squares.append(np.sum(adjusted**2, axis=2))
        totals.append(adjusted.sum(axis=2))
        of_own = np.sqrt(outside) * np.sum(adjusted * score, axis=2)
        inside.append(np.dstack([np.einsum("dci,cik->dck", adjusted, own_basis), of_own]))
    errors = lengths * np.linalg.norm(np.hstack(sums), axis=1)
    is_seen = (unseen < _ROUNDING) & (lengths > 0)
    freedom = _freedom(np.hstack(squares), np.hstack(totals), np.hstack(inside))
    return Sandwich(lengths[:, None] * terms, np.where(is_seen, errors, np.inf), freedom)


def _freedom(squares: Floats, totals: Floats, inside: Floats) -> Floats:
    """tr(B)²/tr(B²) for B = diag(squares) − inside·insideᵀ, the clusters' covariance.

    That supposes independent rows. If a cluster's rows share half of their variance, the large
    clusters weigh more (Imbens and Kolesár 2016), and the freedom is lowered by the root of that
    proportion, since the share is not known.
    """
    own = np.sum(inside**2, axis=2)
    flat = inside if inside.shape[1] < inside.shape[2] else inside.swapaxes(1, 2)
    between = np.sum((flat @ flat.swapaxes(1, 2)) ** 2, axis=(1, 2)) - np.sum(own**2, axis=1)
    diagonal = squares - own
    freedom = diagonal.sum(axis=1) ** 2 / np.maximum(np.sum(diagonal**2, axis=1) + between, 1e-300)
    shared, apart = (
        effective_rows(np.sqrt(one) + 1e-150) for one in (squares + totals**2, squares)
    )
    return np.asarray(np.maximum(freedom * np.minimum(shared / apart, 1.0) ** 0.5, 1.0))
