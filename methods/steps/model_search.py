"""The models that `rr_averaged` has drawn for one response, and its targets' fits in them."""

import operator
from functools import partial
from typing import Any

import numpy as np

from rrsim.interface import DegenerateFitError, Floats, Ints, Problem

from .clusters import rows_less_clusters
from .confounders import confounded_ends, spectrum_of
from .factors import in_every_model, levels_of_factors, together
from .guards import guards
from .lasso import batches, lasso_design, without_columns
from .model_fits import Fits, Models, joined
from .models import draw_models
from .neighbours import closest

_FEWEST_ROWS = 6
#: A contrast's columns are put in every model if there are at most this many for each row.
_FORCED = 0.2


class ModelSearch:
    """For a problem that is `within_clusters`. Its results are in the units of that problem."""

    def __init__(self, problem: Problem, count: int, sweeps: int, guard_penalty: float) -> None:
        self._problem, self._design = problem, lasso_design(problem, intercept=False)
        self._rows = rows = rows_less_clusters(problem) - problem.absorbed
        self._certain = in_every_model(problem, rows)
        rest = without_columns(problem, self._certain)[0] if len(self._certain) else problem
        if (free_rows := rows - (rest.absorbed - problem.absorbed)) < _FEWEST_ROWS:
            raise DegenerateFitError("there are too few rows to compare models")

        def drawn() -> list[Ints]:
            usable = rest.X.any()
            return (
                draw_models(rest, free_rows, count, sweeps) if usable else [self._certain] * count
            )

        # Neither can use a second thread, and they have no shared work in common.
        tasks: list[Any] = [drawn, partial(spectrum_of, problem, self._design.X, rows)]
        self._drawn: list[Ints] = problem.map(operator.call, tasks, "")[0]
        self._guards = guards(problem, guard_penalty)
        members = self._members(self._certain)
        self.models = Models(self._design.X, problem.y, members, rows)
        #: For each column, the share of the models that have it.
        self.inclusion = np.bincount(np.concatenate(members), minlength=problem.X.shape[1]) / count

    def _members(self, needed: Ints) -> list[Ints]:
        if not len(needed) and not len(levels_of_factors(self._problem)):
            return self._drawn
        members = (together(self._problem, needed, drawn, self._rows) for drawn in self._drawn)
        return [columns[self._design.usable[columns]] for columns in members]

    def _fits(self, places: Ints, forced: Ints) -> Fits:
        """Those of the targets at some places, in models that all have the `forced` columns."""
        models, targets = self.models, self._problem.targets[places]
        if len(np.setdiff1d(forced, self._certain)):
            members = self._members(np.union1d(self._certain, forced))
            models = Models(self._design.X, self._problem.y, members, self._rows)
        return models.fits(targets, self._guards[:, places]).times(1 / self._design.scale[targets])

    def fits(self, mix: Floats | None) -> Fits:
        """For the targets, or for the contrasts that `mix` makes of them."""
        problem, targets = self._problem, self._problem.targets
        is_level = np.isin(targets, levels_of_factors(problem))
        if mix is not None:
            return joined([self._of_contrast(weights, is_level) for weights in mix])

        def of_targets(places: Ints) -> Fits:
            return self._fits(places, targets[places[is_level[places]]])

        factors = np.where(is_level, problem.factors[targets], -1)
        sets = [
            batch for one in np.unique(factors) for batch in batches(np.flatnonzero(factors == one))
        ]
        order = np.argsort(np.concatenate(sets))
        return Fits(
            *(
                part[:, order]
                for part in joined(problem.map(of_targets, sets, "fits in the models"))
            )
        )

    def _of_contrast(self, weights: Floats, is_level: np.ndarray) -> Fits:
        places = np.flatnonzero(weights)
        is_forced = 1 < len(places) <= _FORCED * self._rows
        forced = self._problem.targets[places if is_forced else places[is_level[places]]]
        return self._fits(places, forced).times(weights[places]).summed()

    def confounded_ends(self) -> Floats:
        """Those of an interval for each target that allows for many weak confounders."""
        problem, design = self._problem, self._design
        clear = self.models.clear_coefficients(self._certain)
        rest = problem.y - design.X @ clear
        likeness = closest(problem)[1]
        ends = confounded_ends(problem, design.X, likeness, rest, self._guards[1], self._rows)
        return (clear[problem.targets] + ends) / design.scale[problem.targets]
