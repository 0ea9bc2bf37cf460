"""Intervals from draws for which many models take turns."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rrsim.interface import Bools, Floats, Ints, Problem

from .actions import Actions, group_actions
from .clusters import absorbed_basis
from .draws import DrawnLaw, few_rows, quantile
from .independent import Calibration, calibrated, calibrated_for_clusters
from .lasso import batches
from .least_squares import restored
from .model_fits import Fits, Models
from .randomize import rearranged, tail_freedom

DISAGREE = (
    "these data fit quite different models, which give different answers, so the interval spans "
    "them all and its ends are rough"
)
#: The chains disagree if their mean estimates are this many standard deviations of a draw apart.
_APART = 2.0
#: Columns that were chosen for their fit shrink the residuals like this many times as many others.
_CHOSEN = 1.75


class _Pool(NamedTuple):
    """What draws are made of. The first axis is that of the two guards."""

    estimates: Floats  #: (2, targets, models)
    errors: Floats
    shares: Floats  #: of the draws
    weights: Floats  #: (2, targets, n)
    residuals: Floats
    freedom: float | None  #: of the noise's size, unless the weights allow for its estimation

    def sizes(self, rng: np.random.Generator, count: int) -> Floats | None:
        """√(χ²/ν) for each draw."""
        return np.sqrt(rng.chisquare(self.freedom, count) / self.freedom) if self.freedom else None

    def draws(self, products: Sequence[Floats], sizes: Floats | None, which: Ints) -> Floats:
        """θ̂ − se·wᵀGe/√(χ²/ν) for some targets, from wᵀGe. The guards take turns with the G."""
        parts = []
        for guard, errors in enumerate(products):
            turns = _turns(self.shares[guard, which], errors.shape[1])
            errors *= self.errors[guard, which].take(turns)
            if sizes is not None:
                errors /= sizes[guard::2]
            parts.append(np.subtract(self.estimates[guard, which].take(turns), errors, out=errors))
        return np.hstack(parts)

    def products(self, moved: Floats, which: Ints) -> list[Floats]:
        """wᵀGe for each guard, from the rows Ge."""
        return [self.weights[guard, which] @ moved[guard::2].T for guard in (0, 1)]

    def renewed_products(
        self, rng: np.random.Generator, actions: Actions, count: int, which: Ints
    ) -> list[Floats]:
        """Those of `actions.renewed`. For multipliers it is quicker to renumber the weights."""
        if not actions.flips_signs or actions.groups is not None or min(count, len(actions)) % 2:
            return self.products(rearranged(actions.renewed(rng, count), self.residuals), which)
        orders = [rng.permutation(len(self.residuals)) for _ in range(-(-count // len(actions)))]
        places, products = np.argsort(orders), []
        for guard, terms in enumerate(self.weights[:, which] * self.residuals):
            renumbered = terms[:, places].reshape(-1, len(self.residuals))
            products.append((renumbered @ actions.table[guard:count:2].T).reshape(len(which), -1))
        return products

    def further_errors(
        self,
        actions: Actions,
        estimate: Floats,
        widening: float,
        rng: np.random.Generator,
        count: int,
        which: Ints,
    ) -> Floats:
        products = self.renewed_products(rng, actions, count, which)
        sizes = self.sizes(rng, sum(one.shape[1] for one in products))
        further = self.draws(products, sizes, which)
        return np.asarray(widening * (estimate[which, None] - further))


def pooled_law(
    problem: Problem,
    models: Models,
    fits: Fits,
    count: int,
    spread: float,
    widening: float,
    *,
    simultaneous: bool,
) -> tuple[DrawnLaw, dict[str, Bools | bool]]:
    """The law of `count` draws about their median, half of them with each guard; and cautions."""
    actions = group_actions(problem, count)
    # With the target always in, a model's probability would have its chance as a factor. The root
    # of that keeps a few models from taking all the draws.
    shares = np.sqrt(fits.chances) + 1e-300
    shares /= shares.sum(axis=2, keepdims=True)
    centres = np.sum(shares * fits.estimates, axis=2, keepdims=True)
    # Columns that were chosen without the target have taken some of its effect, and the more so
    # the more of them there are. So the estimates on the far side from zero are moved outwards.
    outward = (fits.estimates - centres) * ((fits.estimates - centres) * centres > 0)
    estimates = fits.estimates + spread * (1 - models.freedom / models.rows) * outward
    residuals, (weights, offsets, freedom, _) = _error_law(problem, models, fits.scores, actions)

    noise = (
        None if problem.invariance in ("independent", "independent_clusters") else models.freedom
    )
    pool = _Pool(estimates, fits.errors, shares, weights, residuals, noise)
    moved, sizes = rearranged(actions, residuals), pool.sizes(problem.rng, len(actions))
    drawn = np.empty((estimates.shape[1], len(actions)))
    estimate, variances = np.empty((2, len(drawn)))

    def draw(which: Ints) -> None:
        own = pool.draws(pool.products(moved, which), sizes, which)
        estimate[which], variances[which] = quantile(own, 0.5), own.var(axis=1)
        drawn[which] = widening * (estimate[which, None] - own)

    problem.map(draw, batches(np.arange(len(drawn))), "draws")
    is_unseen = ~weights.any(axis=2).all(axis=0)
    law = DrawnLaw(
        estimate,
        drawn,
        problem.level,
        simultaneous,
        unidentified=is_unseen | (np.mean(fits.errors == 0, axis=(0, 2)) > (1 - problem.level) / 2),
        redraw=partial(pool.further_errors, actions, estimate, widening),
        freedom=1 / np.maximum(np.mean(1 / freedom, axis=0), 1e-12),
        offset=widening * np.mean(offsets * np.sum(shares * fits.errors, axis=2), axis=0),
    )
    first, second = (estimates[..., chain::2].mean(axis=(0, 2)) for chain in (0, 1))
    within = np.maximum(variances - (first - second) ** 2 / 4, 0)
    is_by_rows = actions.flips_signs and actions.groups is None
    cautions = few_rows(fits.scores.mean(axis=0)) if is_by_rows else {}
    cautions[DISAGREE] = np.abs(first - second) > _APART * np.sqrt(within)
    return law, cautions


def _error_law(
    problem: Problem, models: Models, scores: Floats, actions: Actions
) -> tuple[Floats, Calibration]:
    """e, and the w for which wᵀGe imitates an error in units of its standard error."""
    n = len(problem.y)
    weights = scores.reshape(-1, n)
    weights = weights / np.maximum(np.linalg.norm(weights, axis=1, keepdims=True), 1e-300)
    residuals = models.residuals * np.sqrt(models.rows) / np.linalg.norm(models.residuals)
    law = Calibration(weights, np.zeros(len(weights)), tail_freedom(weights, np.inf))
    if problem.invariance == "sign":
        residuals = restored(residuals, models.leverages)
    if problem.invariance == "independent":
        leverages = 1 - np.maximum(1 - models.leverages, 0) ** _CHOSEN + problem.absorbed / n

        def of_batch(rows: Ints) -> Calibration:
            return calibrated(weights[rows], residuals, leverages, actions, models.freedom)

        parts = problem.map(of_batch, batches(np.arange(len(weights))), "errors")
        law, residuals = Calibration(*map(np.concatenate, zip(*parts, strict=True))), np.ones(n)
    if problem.invariance == "independent_clusters":
        basis = np.hstack([absorbed_basis(problem), models.typical_basis()])
        residuals *= np.sqrt(models.freedom / models.rows)  # as a fit leaves of noise of size 1
        law, residuals = calibrated_for_clusters(weights, residuals, basis, actions), np.ones(n)
    weights, offset, freedom = (one.reshape(2, -1, *one.shape[1:]) for one in law[:3])
    return residuals, Calibration(weights, offset, freedom)


def _turns(shares: Floats, count: int) -> Ints:
    """For each row, `count` flat positions in it, of which each entry gets its share."""
    ends = np.round(shares.cumsum(axis=1) * count).astype(int)
    return np.arange(shares.size).repeat(np.diff(ends, prepend=0).ravel()).reshape(-1, count)
