"""logistic_refit: this project's own method for a response of yes or no."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, ClassVar

import numpy as np
from scipy.special import chdtrc

from rrsim.interface import CLUSTERED, Floats, Intervals, Ints, Problem

from .steps.actions import cluster_labels
from .steps.base import Positive
from .steps.confounders import allowances, clearness, confounded_ends, of_contrasts
from .steps.contrasts import TakesContrasts, involved
from .steps.factors import in_every_model, together
from .steps.guards import guards
from .steps.lasso import batches, lasso_design, require_variation
from .steps.logistic import logistic_fits, logistic_lasso, with_intercept
from .steps.neighbours import OnOthers, Pairs, closest
from .steps.normal import NormalLaw
from .steps.panel import ONE_CLUSTER
from .steps.wald import cluster_attenuation, wald_law

#: With at least this many rows of the rarer class for each column, all columns are fitted.
_ROWS_PER_COLUMN = 2
#: Where k columns explain y, those that are missed shrink an estimate by this multiple of k/n.
_MISSED = 2.0
_GUARD_PENALTY = 0.85
_MOST_ADDITIONS = 5
#: The chance that a search adds something that has nothing to do with what it explains.
_FALSE_ADDITION = 0.05


@dataclass(frozen=True, kw_only=True)
class LogisticRefit(TakesContrasts):
    """Firth's logistic regression, with Wald intervals that allow for any clusters.

    It fits all columns if the rarer class has two rows for each. Otherwise it fits those that
    explain y or the target, and allows for many weak confounders among the rest.

    Parameters
    ----------
    penalty, nodewise_penalty : float
        The λ of the logistic Lasso of y, and of the Lasso of the target's column on the others, as
        multiples of √(2 log p / n) times the standard deviation of what is explained.

    Examples
    --------
    >>> classes = rrsim.Problem(X, y > 0, [0, 1], family="binomial")
    >>> rrsim.methods.LogisticRefit()(classes).lower > 0
    array([ True, False])
    """

    penalty: Positive = 0.6
    nodewise_penalty: Positive = 0.8

    families: ClassVar[tuple[str, ...]] = ("binomial",)
    results_version: ClassVar[int] = 2
    uses_groups: ClassVar[bool] = True
    uses_invariance: ClassVar[bool] = True

    def _intervals(self, problem: Problem, contrasts: Floats | None) -> Intervals:
        (problem, mix), (n, p) = involved(problem, contrasts), problem.X.shape
        require_variation(problem, design := lasso_design(problem, intercept=True))
        rarer, columns = min(problem.y.sum(), n - problem.y.sum()), np.flatnonzero(design.usable)

        def with_all_columns() -> NormalLaw:
            count = len(problem.targets if mix is None else mix)
            excess = max(p / rarer - 1 / _ROWS_PER_COLUMN, 0.0)  # Firth's penalty then shrinks too
            return _fitted(problem, contrasts, [columns] * count, columns, excess)

        if _ROWS_PER_COLUMN * p <= rarer:
            law = with_all_columns()
        else:
            law = self._after_selection(problem, contrasts, mix)
            if p <= rarer:  # so that a confounded target's interval does not jump at the limit
                law = _shorter(law, with_all_columns())
        is_unseen = np.isinf(law.standard_error)
        return replace(
            law.intervals(), cautions={ONE_CLUSTER: is_unseen} if is_unseen.any() else {}
        )

    def _after_selection(
        self, problem: Problem, contrasts: Floats | None, mix: Floats | None
    ) -> NormalLaw:
        for_y, others = self._selected(problem)
        missed = _MISSED * len(for_y) / len(problem.y)
        law = _fitted(problem, None, others, for_y, missed)
        _, lower, upper = replace(law, level=0.95).intervals()
        sides = allowances(lower, upper, _confounded_ends(problem, for_y))
        if mix is not None:
            united = [reduce(np.union1d, [others[i] for i in np.flatnonzero(a)]) for a in mix]
            law = _fitted(problem, contrasts, united, for_y, missed)
            sides = of_contrasts(mix, sides)
        return replace(law, allowance=law.allowance + sides)

    def _selected(self, problem: Problem) -> tuple[Ints, list[Ints]]:
        """The columns that explain y, and all those that go into each target's fit."""
        (n, p), y = problem.X.shape, problem.y
        unit, certain = np.sqrt(2 * np.log(max(p, 2)) / n), in_every_model(problem, n)
        certain = np.union1d(certain, problem.controls)
        for_y = together(problem, certain, _explaining_y(problem, self.penalty * y.std() * unit), n)
        for_targets = _explaining_targets(problem, self.nodewise_penalty * unit)
        return for_y, [
            together(problem, np.append(certain, target), np.union1d(for_y, own), n)
            for target, own in zip(problem.targets, for_targets, strict=True)
        ]


def _fitted(
    problem: Problem, contrasts: Floats | None, others: Sequence[Ints], for_y: Ints, missed: float
) -> NormalLaw:
    """Firth's fits. What they leave out of the log odds pulls every coefficient towards zero.

    That is the effects of any clusters, and of columns, which shrink it by the share `missed`.
    """
    groups = cluster_labels(problem) if problem.invariance in CLUSTERED else None
    law = wald_law(problem, contrasts, others, firth=True, groups=groups)
    outward = missed + (0.0 if groups is None else cluster_attenuation(problem, for_y, groups) - 1)
    # The outer end moves, though less where the estimate is near zero and may change sides.
    sizes = np.maximum([-law.estimate, law.estimate], 0)
    return replace(law, allowance=outward * (sizes + np.minimum(sizes, 2 * law.standard_error)))


def _shorter(first: NormalLaw, second: NormalLaw) -> NormalLaw:
    """For each estimate, the law that has the shorter 95% interval."""
    ends = (replace(law, level=0.95).intervals() for law in (first, second))
    is_first = np.less_equal(*(one.upper - one.lower for one in ends))
    chosen: dict[str, Any] = {
        name: np.where(is_first, getattr(first, name), getattr(second, name))
        for name in ("estimate", "standard_error", "allowance", "freedom")
        if getattr(first, name) is not None
    }
    return replace(first, **chosen)


def _confounded_ends(problem: Problem, for_y: Ints) -> Floats:
    """Those of the linear model for what the clear effects leave of y, in log odds."""
    design, y, (n, p) = lasso_design(problem, intercept=True), problem.y, problem.X.shape
    (fitted,), (covariance,), *_ = logistic_fits(with_intercept(design.X, [for_y]), y, firth=True)
    is_clear = clearness((fitted**2 / np.diag(covariance))[1:], p) > 0
    is_clear |= np.isin(for_y, np.union1d(in_every_model(problem, n), problem.controls))
    fit = logistic_fits(with_intercept(design.X, [for_y[is_clear]]), y, firth=True)
    clear, (chances,) = np.zeros(p), fit.chances
    clear[for_y[is_clear]] = fit.coefficients[0, 1:]
    rest = (y - chances) / np.mean(chances * (1 - chances))
    centred = problem.with_data(X=problem.shared("centred", lambda: design.X.copy()))
    fitted_targets = guards(centred, _GUARD_PENALTY)[1]
    likeness = closest(problem, intercept=True)[1]
    ends = confounded_ends(problem, design.X, likeness, rest - rest.mean(), fitted_targets, n - 1)
    return (clear[problem.targets] + ends) / design.scale[problem.targets]


def _pairs(problem: Problem) -> Pairs:
    X = lasso_design(problem, intercept=True).X
    return problem.shared("pairs", lambda: Pairs(X, closest(problem, intercept=True)[0], 1e-6))


def _is_clear(squares: Floats, count: int) -> Floats:
    """Whether the largest of so many squared normal scores is more than chance would give."""
    return np.asarray(chdtrc(1, squares) < _FALSE_ADDITION / count)


def _explaining_y(problem: Problem, level: float) -> Ints:
    """The Lasso's columns, and those that a score test then finds, alone or as a pair.

    The Lasso misses close columns whose effects cancel.
    """
    X, pairs = lasso_design(problem, intercept=True).X, _pairs(problem)
    chosen = np.union1d(np.flatnonzero(logistic_lasso(problem, level)[1:]), problem.controls)
    candidates, p = np.hstack([X / np.sqrt(len(X)), pairs.differences]), X.shape[1]
    for _ in range(_MOST_ADDITIONS):
        columns = with_intercept(X, [chosen])
        _, (covariance,), (chances,), _ = logistic_fits(columns, problem.y, firth=True)
        weights = chances * (1 - chances)
        rest = candidates - columns[0] @ (covariance @ ((columns[0].T * weights) @ candidates))
        squares = ((problem.y - chances) @ rest) ** 2 / np.maximum(weights @ rest**2, 1e-9)
        if not _is_clear(squares[best := squares.argmax()], 2 * p):
            break
        chosen = np.union1d(chosen, [best] if best < p else [best - p, pairs.partners[best - p]])
    return chosen


def _explaining_targets(problem: Problem, level: float) -> list[Ints]:
    """For each target its Lasso's columns, and a pair whose difference is like what they leave."""
    design, pairs, (n, p) = lasso_design(problem, intercept=True), _pairs(problem), problem.X.shape

    def of_batch(lassos: OnOthers, targets: Ints) -> list[Ints]:
        fits = lassos.fits(targets, level, square_root=False)
        best, sizes = pairs.closest(targets, rest := np.array([fit.residuals for fit in fits]))
        is_clear = _is_clear(n * sizes**2 / np.sum(rest**2, axis=1), p)
        return [
            np.union1d(fit.support, [j, pairs.partners[j]]) if found else fit.support
            for fit, j, found in zip(fits, best, is_clear, strict=True)
        ]

    def compute() -> list[Ints]:
        each = partial(of_batch, OnOthers(design, len(problem.targets)))
        parts = problem.map(each, batches(problem.targets), "nodewise Lasso")
        return [one for part in parts for one in part]

    return problem.shared((level, problem.targets.tobytes()), compute)
