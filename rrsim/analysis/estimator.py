"""Residual randomization as an estimator in scikit-learn's conventions."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from rrsim.analysis.lookalikes import AMBIGUOUS_LEVEL, warn_of_lookalikes
from rrsim.analysis.prepare import MIN_ROWS, caution, find_columns, prepare
from rrsim.interface.checks import choice, number
from rrsim.interface.errors import InputError
from rrsim.interface.types import Floats
from rrsim.methods import RR
from rrsim.methods._draws import ErrorDraws, quantiles
from rrsim.system.threads import ThreadMapper, one_blas_thread, worker_count


class ContrastTest(NamedTuple):
    """The test of aᵀβ = a₀, and the interval of the values that it does not reject."""

    estimate: float
    lower: float
    upper: float
    p_value: float
    lambda_: float  #: ‖a − Sm‖∞, as a fraction of ‖a‖∞
    m_norm: float  #: ‖m‖₁, likewise


class JointTest(NamedTuple):
    """The test of Aᵀβ = a₀."""

    p_value: float
    table: pd.DataFrame  #: per contrast: its estimate, simultaneous interval and adjusted p-value


class ResidualRandomization(BaseEstimator):  # type: ignore[misc]
    """Tests and intervals for y = Xβ + ε that rest on an invariance of the errors alone.

    Parameters
    ----------
    targets : list of int or str, optional
        The columns that `fit` makes intervals for; all by default. Contrasts may use any column.
    level : float
    invariance : {"auto", "exchangeable", "sign", "cluster"}
        "auto" is "cluster" if `fit` is given groups, and "exchangeable" otherwise.
    delta, draws, norm_draws, lasso
        See `RR`.
    fit_intercept, standardize : bool
        Whether to centre the data and to scale the columns. Results are in the units of X.
    n_jobs : int, optional
        Threads; −1 for one per core.
    random_state : int, RandomState or None

    Attributes
    ----------
    coef_ : ndarray of shape (n_targets,)
        The debiased estimates; NaN for a constant column.
    lambda_, m_norm_ : ndarray of shape (n_targets,)
        ‖a − Sm‖∞ and ‖m‖₁ on the standardized columns. The bias of an estimate is at most λ times
        the Lasso's ℓ₁ error. Near ½ or above, the target cannot be told from another column.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        If X is a DataFrame with names for columns.

    References
    ----------
    Wang, Lee, Toulis and Kolar (2021). Robust inference for high-dimensional linear models via
    residual randomization. ICML.

    Examples
    --------
    >>> model = rrsim.methods.ResidualRandomization(targets=[0, 1]).fit(X, y)
    >>> model.coef_.shape
    (2,)
    """

    def __init__(
        self,
        *,
        targets: Any = None,
        level: float = 0.95,
        invariance: str = "auto",
        delta: float = 10_000.0,
        draws: int = 1000,
        norm_draws: int | None = 100,
        lasso: str = "auto",
        fit_intercept: bool = True,
        standardize: bool = True,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.targets = targets
        self.level = level
        self.invariance = invariance
        self.delta = delta
        self.draws = draws
        self.norm_draws = norm_draws
        self.lasso = lasso
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.n_jobs = n_jobs
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Run Algorithm 1 for each target.

        Parameters
        ----------
        X : array or DataFrame of shape (n, p)
        y : array of shape (n,)
        groups : array of shape (n,), optional
            Each row's cluster.

        Returns
        -------
        self

        Examples
        --------
        >>> model.fit(X, y, np.arange(50) // 10).n_features_in_
        100
        """
        columns = X.columns if isinstance(X, pd.DataFrame) else None
        X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=MIN_ROWS)
        invariance, seed = self.invariance, self.random_state
        if invariance == "auto":
            invariance = "exchangeable" if groups is None else "cluster"
        elif groups is not None and invariance != "cluster":
            caution("groups is ignored unless invariance is 'cluster'")
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        method = RR(
            delta=self.delta, draws=self.draws, norm_draws=self.norm_draws, lasso=self.lasso
        )
        prepared = prepare(
            pd.DataFrame(X, columns=columns),
            y,
            method,
            targets=self.targets,
            level=self.level,
            invariance=invariance,
            groups=groups,
            intercept=self.fit_intercept,
            standardize=self.standardize,
            seed=seed,
            mapper=ThreadMapper(worker_count("n_jobs", self.n_jobs or 1)),
        )
        with one_blas_thread():
            draws = method(prepared.problem).errors
        warn_of_lookalikes(prepared, draws.diagnostics["lambda"])
        self._method, self._prepared, self._draws = method, prepared, draws
        self.coef_ = prepared.restore(draws.estimate)
        self.lambda_ = prepared.restore(draws.diagnostics["lambda"], coefficients=False)
        self.m_norm_ = prepared.restore(draws.diagnostics["m_norm"], coefficients=False)
        return self

    def conf_int(self, level: float | None = None, *, simultaneous: bool = False) -> pd.DataFrame:
        """The intervals at any level; `simultaneous` ones cover all targets at once.

        Returns
        -------
        DataFrame of shape (n_targets, 2)
            With the columns lower and upper.

        Examples
        --------
        >>> (model.conf_int(0.9).lower > 0).tolist()
        [True, False]
        """
        level = self._level(level)
        _, lower, upper = map(self._prepared.restore, self._draws.intervals(level, simultaneous))
        index = self._prepared.names[self._prepared.requested].rename("target")
        return pd.DataFrame({"lower": lower, "upper": upper}, index=index)

    def p_values(self, *, adjusted: bool = False) -> pd.Series:
        """Two-sided p-values for coefficients of zero; `adjusted` ones are family-wise.

        Returns
        -------
        Series of shape (n_targets,)

        Examples
        --------
        >>> (model.p_values() < 0.05).tolist()
        [True, False]
        """
        index = self.conf_int().index
        values = self._draws.p_values()
        if adjusted:  # a doubled tail can exceed the tail of the largest |t|, as at their floors
            values = np.maximum(values, self._draws.adjusted_p_values())
        return pd.Series(self._prepared.restore(values, coefficients=False), index, name="p_value")

    def summary(self, level: float | None = None) -> pd.DataFrame:
        """Everything about each target.

        Returns
        -------
        DataFrame of shape (n_targets, 7)

        Examples
        --------
        >>> model.summary().columns.tolist()
        ['estimate', 'lower', 'upper', 'p_value', 'p_adjusted', 'lambda', 'm_norm']
        """
        table = self.conf_int(level)
        table.insert(0, "estimate", self.coef_)
        table["p_value"] = self.p_values().to_numpy()
        table["p_adjusted"] = self.p_values(adjusted=True).to_numpy()
        return table.assign(**{"lambda": self.lambda_, "m_norm": self.m_norm_})

    def test(
        self,
        contrast: Any,
        value: float = 0.0,
        alternative: str = "two-sided",
        level: float | None = None,
    ) -> ContrastTest:
        """Test aᵀβ = `value` (Algorithm 1).

        Parameters
        ----------
        contrast : str, int, dict or array of shape (p,)
            a: one column, a weight for each of some columns, or a weight for all of them.
        value : float
        alternative : {"two-sided", "greater", "less"}
            With "greater" or "less", the interval is one-sided too.
        level : float, optional

        Returns
        -------
        ContrastTest
            With the fields estimate, lower, upper, p_value, `lambda_` and m_norm.

        Examples
        --------
        >>> model.test({0: 1, 1: -1}, alternative="greater").p_value < 0.05
        True
        """
        level = self._level(level)
        choice("alternative", alternative, ("two-sided", "greater", "less"))
        draws, (size,) = self._randomize([contrast])
        (p_value,) = draws.p_values(number("value", value) / size, alternative)
        tail = (1 - level) / (2 if alternative == "two-sided" else 1)
        low, high = quantiles(draws.draws[0], tail, 1 - tail)
        estimate = draws.estimate[0]
        return ContrastTest(
            estimate=float(size * estimate),
            lower=-np.inf if alternative == "less" else float(size * (estimate - high)),
            upper=np.inf if alternative == "greater" else float(size * (estimate - low)),
            p_value=float(p_value),
            lambda_=float(draws.diagnostics["lambda"][0]),
            m_norm=float(draws.diagnostics["m_norm"][0]),
        )

    def joint_test(
        self, contrasts: Any, values: Any = 0.0, level: float | None = None
    ) -> JointTest:
        """Test Aᵀβ = `values` by the largest absolute deviation over the contrasts (Remark 2).

        Parameters
        ----------
        contrasts : list of contrasts, or array of shape (d, p)
            The rows of Aᵀ, each in any form that `test` takes.
        values : float or array of shape (d,)
        level : float, optional

        Returns
        -------
        JointTest
            With the `p_value`, and a `table` of d estimates, simultaneous intervals and p-values.

        Examples
        --------
        >>> model.joint_test([0, 1]).p_value < 0.05
        True
        """
        level = self._level(level)
        if isinstance(contrasts, pd.DataFrame):
            contrasts = [row for _, row in contrasts.iterrows()]
        if isinstance(contrasts, str | int | Mapping) or not len(contrasts):
            raise InputError("contrasts must be a list with at least one contrast")
        values = np.asarray(values, dtype=float)
        if values.shape not in ((), (len(contrasts),)) or not np.isfinite(values).all():
            raise InputError(
                f"values must be a finite number, or one for each of {len(contrasts)} contrasts"
            )
        draws, sizes = self._randomize(contrasts)
        estimate, lower, upper = (
            sizes * part for part in draws.intervals(level, simultaneous=True)
        )
        adjusted = draws.adjusted_p_values(values / sizes)
        table = {"estimate": estimate, "lower": lower, "upper": upper, "p_adjusted": adjusted}
        return JointTest(float(adjusted.min()), pd.DataFrame(table))

    def _level(self, level: float | None) -> float:
        check_is_fitted(self)
        return self._prepared.problem.level if level is None else number("level", level, 0, 1)

    def _randomize(self, contrasts: Any) -> tuple[ErrorDraws, Floats]:
        """Algorithm 1 for each contrast divided by its size, and those sizes.

        The size is the largest weight on the standardized columns. Dividing by it keeps a joint
        test from depending on units.
        """
        vectors = np.array([self._vector(contrast) for contrast in contrasts])
        sizes = np.abs(vectors).max(axis=1)
        with one_blas_thread():
            draws = self._method.for_contrasts(
                self._prepared.problem, vectors / sizes[:, None]
            ).errors
        if (draws.diagnostics["lambda"] >= AMBIGUOUS_LEVEL).any():
            caution("these data cannot tell a contrast from the effects of other columns")
        return draws, sizes

    def _vector(self, contrast: Any) -> Floats:
        """A contrast's weights on the standardized columns."""
        names, kept = self._prepared.names, self._prepared.kept
        if isinstance(contrast, str | int | np.integer):
            contrast = {contrast: 1.0}
        if isinstance(contrast, Mapping | pd.Series):
            columns, weights = zip(*contrast.items(), strict=True) if len(contrast) else ((), ())
            vector = np.bincount(find_columns(names, list(columns)), weights, len(names))
        else:
            vector = np.asarray(contrast, dtype=float)
        if vector.shape != (len(names),) or not np.isfinite(vector).all() or not vector.any():
            raise InputError(
                f"a contrast needs a finite weight for each of {len(names)} columns, not all zero"
            )
        if np.delete(vector, kept).any():
            raise InputError("a contrast has weight on a constant column, which was set aside")
        return np.asarray(vector[kept] / self._prepared.scale)
