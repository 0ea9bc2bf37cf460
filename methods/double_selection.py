"""Double selection of Belloni, Chernozhukov and Hansen (2014), from R's hdm."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.linalg import lstsq
from scipy.special import ndtri

from rrsim.interface import Bools, Floats, Intervals, Ints, Problem

from .steps.base import Rival
from .steps.draws import few_rows
from .steps.lasso import LassoDesign, lasso_design, require_residuals, require_variation
from .steps.normal import NormalLaw

_MAX_FITS = 15
_SETTLED = 1e-5
#: A target with a smaller share of its variance outside its controls' span is not identified.
_UNIDENTIFIED = 1e-10


@dataclass(frozen=True)
class DoubleSelection(Rival):
    """Least squares on the columns that predict y or the target, with a robust standard error.

    Examples
    --------
    >>> estimate, lower, upper = rrsim.methods.DoubleSelection()(problem)
    >>> bool(lower[0] > 0)
    True
    """

    depends_on_units: ClassVar[bool] = True  # through its rule for stopping

    def _answer(self, problem: Problem) -> Intervals:
        y, targets = problem.y - problem.y.mean(), problem.targets.tolist()
        require_residuals(y, problem.y)
        design = lasso_design(problem, intercept=True)
        require_variation(problem, design)
        lasso = problem.shared("rigorous", lambda: RigorousLasso(design))

        def for_column(j: int) -> Bools:
            return lasso.select(design.X[:, j] * design.scale[j], j)

        predicting = problem.shared(
            tuple(targets), lambda: problem.map(for_column, targets, "columns")
        )

        # Leaving out a column that no step has used changes nothing.
        used: set[int] = set()
        with_all = lasso.select(y, -1, used)

        def effect(i: int) -> tuple[float, float, Floats]:
            j = targets[i]
            controls = np.flatnonzero(
                (lasso.select(y, j) if j in used else with_all) | predicting[i]
            )
            rest, own = lasso.residuals(np.column_stack([y, design.X[:, j]]), controls).T
            if len(controls) >= len(y) - 2 or own @ own < _UNIDENTIFIED * len(y):
                return 0.0, np.inf, 0 * own
            slope = own @ rest / (own @ own)
            noise = require_residuals(rest - slope * own, y)
            noise = noise * np.sqrt(len(y) / (len(y) - len(controls) - 1))
            return float(slope), float(np.linalg.norm(own * noise) / (own @ own)), own

        effects = problem.map(effect, range(len(targets)), "targets")
        estimate, standard_error, scores = map(np.array, zip(*effects, strict=True))
        scale = design.scale[targets]
        answer = NormalLaw(estimate / scale, standard_error / scale, problem.level).intervals()
        return replace(answer, cautions=few_rows(scores))


class RigorousLasso:
    """The Lasso with the penalty that theory gives, and loadings for heteroskedastic noise."""

    def __init__(self, design: LassoDesign) -> None:
        self._design, (n, p) = design, design.X.shape
        self._squares = (design.X * design.scale) ** 2 / n
        self._penalty = 1.1 * -ndtri(0.1 / np.log(n) / (2 * max(p - 1, 1))) / np.sqrt(n)

    def residuals(self, response: Floats, columns: Ints) -> Floats:
        """Those of least squares on some columns, for a centred response."""
        if not len(columns):
            return response
        X = self._design.X[:, columns]
        fit = lstsq(X, response, cond=1e-10, lapack_driver="gelsy", check_finite=False)[0]
        return np.asarray(response - X @ fit)

    def select(self, response: Floats, without: int, used: set[int] | None = None) -> Bools:
        """The columns that it selects for a centred response, from all but one.

        Those that take part in any of its steps are added to `used`.
        """
        used = set() if used is None else used
        likeness = np.abs(response @ self._design.X)
        order = np.argsort(-likeness, kind="stable")
        residuals = self.residuals(response, order[order != without][:5])
        used.update(order[:5].tolist())
        spread, freedom = float(np.std(response, ddof=1)), len(response) - 1
        for fit in range(_MAX_FITS):
            penalty = self._penalty * np.sqrt(residuals**2 @ self._squares) / (1 if fit else 2)
            selected = self._design.weighted_fit(response, penalty, without) != 0
            residuals = self.residuals(response, np.flatnonzero(selected))
            used.update(np.flatnonzero(selected).tolist())
            previous, spread = spread, float(np.sqrt(residuals @ residuals / freedom))
            if not selected.any() or abs(spread - previous) < _SETTLED:
                break
        return np.asarray(selected)
