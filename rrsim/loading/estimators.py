"""A scikit-learn estimator or pipeline as a method."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from rrsim.interface.errors import DegenerateFitError, InputError
from rrsim.interface.problem import Problem
from rrsim.interface.types import Floats, Ints
from rrsim.loading.description import made
from rrsim.loading.options import Options, options_of

#: A pipeline's steps are tried on this many rows at once.
_PROBES = 500


def is_estimator(item: Any) -> bool:
    """Whether it is an estimator or the class of one, and no method in its own right."""
    is_called = "__call__" in dir(item if inspect.isclass(item) else type(item))
    return hasattr(item, "fit") and hasattr(item, "get_params") and not is_called


def is_function(item: Any) -> bool:
    """Whether it can stand where a user's function can."""
    return callable(item) or is_estimator(item)


class Estimator:
    """Its parameters are the options. Each trial fits a clone, with any open seeds filled in."""

    def __init__(self, template: Any) -> None:
        self._template = template

    def declared_options(self, _: int) -> Options:
        """Those of a pipeline's steps too, as `STEP__NAME`."""
        if inspect.isclass(self._template):
            return options_of(self._template, 0)
        return Options(self._template.get_params(), False)

    def with_options(self, options: Mapping[str, Any]) -> "Estimator":
        """A copy with these parameters."""
        from sklearn.base import clone  # which a worker loads only if it must

        if inspect.isclass(self._template):
            return Estimator(self._template(**made(options)))
        return Estimator(clone(self._template).set_params(**made(options)))

    def __call__(self, problem: Problem, contrasts: Floats | None = None) -> dict[str, Any]:
        """The coefficients give every contrast."""
        steps, last = self._fitted(problem)
        self._require_answer(last)
        answer: dict[str, Any] = {}
        if hasattr(last, "coef_"):
            answer["coefficients"] = _coefficients(steps, np.ravel(last.coef_), problem.X)
            if np.size(getattr(last, "intercept_", ())) == 1:  # the prediction where X is zero
                centre = problem.X.mean(axis=0)
                features = (
                    centre if steps is None else np.ravel(steps.transform(centre[None].copy()))
                )
                shift = features @ np.ravel(last.coef_) - centre @ answer["coefficients"]
                answer["intercept"] = np.ravel(last.intercept_)[0] + shift
        if hasattr(last, "get_support"):
            answer["support"] = _columns(steps, problem.X.shape[1])[last.get_support()]
        return answer

    def try_out(self, problem: Problem) -> None:
        """Refuse an estimator that can give no answer. Only a fit shows what it has."""
        try:
            _, last = self._fitted(problem)
        except Exception:  # that is for the trials to report
            return
        self._require_answer(last)

    def _fitted(self, problem: Problem) -> tuple[Any, Any]:
        """The steps that transform X, or None, and the estimator that follows them."""
        from sklearn.pipeline import make_pipeline

        fitted, steps = self.with_options({})._template, []
        parameters = fitted.get_params()
        seeds = [name for name in parameters if name.rpartition("__")[2] == "random_state"]
        fitted.set_params(
            **{name: int(problem.rng.integers(2**31)) for name in seeds if parameters[name] is None}
        )
        fitted.fit(problem.X.copy(), problem.y.copy())
        while hasattr(fitted, "best_estimator_") or hasattr(fitted, "steps"):
            parts = getattr(fitted, "steps", None) or [("", fitted.best_estimator_)]
            *first, fitted = (step for _, step in parts)
            steps += first
        return make_pipeline(*steps) if steps else None, fitted

    @staticmethod
    def _require_answer(fitted: Any) -> None:
        if not hasattr(fitted, "coef_") and not hasattr(fitted, "get_support"):
            raise InputError(
                f"{type(fitted).__name__} has neither coef_ nor get_support(), so it gives no "
                "coefficients and selects no columns"
            )


def _coefficients(steps: Any, coefficients: Floats, X: Floats) -> Floats:
    """Those of X's own columns: how the prediction moves with each, if the steps are linear."""
    if steps is None:
        return coefficients
    centre, sizes = X.mean(axis=0), np.where(np.ptp(X, axis=0) > 0, np.ptp(X, axis=0), 1.0)
    origin, slopes = steps.transform(centre[None].copy()), np.empty(len(centre))
    # A feature that moves by less than this has not moved, or an unused column would be selected.
    rounding = 1e-9 * np.ptp(np.asarray(steps.transform(X.copy())), axis=0)

    def moved(rows: Floats) -> Floats:
        change = np.asarray(steps.transform(rows)) - np.asarray(origin)
        return np.asarray(np.where(np.abs(change) > rounding, change, 0.0) @ coefficients)

    for first in range(0, len(centre), _PROBES):
        own = slice(first, first + _PROBES)
        probes = np.eye(len(sizes[own]), len(centre), first) * sizes
        slopes[own] = moved(centre + probes) / sizes[own]
    predicted = moved(X.copy())
    if not np.allclose((X - centre) @ slopes, predicted, atol=1e-6 * np.abs(predicted).max()):
        raise DegenerateFitError("the pipeline is not linear in X, so X has no coefficients")
    return slopes


def _columns(steps: Any, p: int) -> Ints:
    """The column of X that each output of the steps comes from."""
    positions = {f"x{j}": j for j in range(p)}
    names = list(positions) if steps is None else steps.get_feature_names_out(list(positions))
    if not positions.keys() >= set(names):
        raise DegenerateFitError("the pipeline selects among new features, and not columns of X")
    return np.array([positions[name] for name in names])
