"""Residual randomization as an estimator in scikit-learn's conventions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

import joblib
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from rrsim.inference.answer import give_cautions, precision_of, result_table, run_method
from rrsim.inference.inputs import as_pandas
from rrsim.inference.lookalikes import AMBIGUOUS_LEVEL
from rrsim.inference.prepare import Question, prepare
from rrsim.interface.checks import choice, number, whole_number
from rrsim.interface.errors import InputError
from rrsim.interface.intervals import Intervals
from rrsim.interface.messages import caution, notice
from rrsim.interface.traits import Traits
from rrsim.interface.types import Floats
from rrsim.loading.methods import require_no_options_of_rr
from rrsim.methods import RR, RRAveraged, RRPlus
from rrsim.methods.steps.draws import DrawnLaw
from rrsim.system.threads import one_blas_thread
from rrsim.system.watching import watching
from rrsim.tables.table import FEWEST_ROWS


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
    """Tests and intervals for y = Xβ + ε that assume no law for the errors.

    Parameters
    ----------
    method : {"rr_averaged", "rr_plus", "rr"}
        `RR` is the paper's, and can undercover if there are many more columns than rows. `RRPlus`
        does not, unless correlated columns have effects that cancel.
    targets : list of int or str, optional
        The columns that `fit` makes intervals for; all by default. Contrasts may use any column.
    level : float
    invariance : {"auto", "independent", "independent_clusters", "exchangeable", "sign", "cluster"}
        "auto" is what `rrsim.infer` assumes if it is given none.
    delta, draws, norm_draws, lasso
        See `RR`. The other methods have `draws` alone.
    controls, categorical, adjust
        See `rrsim.infer`. With `adjust`, the adjusted p-values follow that rule.
    fit_intercept : bool
        Whether to centre the data.
    standardize : bool
        It has no effect, since no result depends on the units of the columns.
    n_jobs : int, optional
        Threads; −1 for one per core, −2 for one fewer, and so on.
    random_state : int, RandomState or None

    Attributes
    ----------
    coef_ : ndarray of shape (n_targets,)
        The debiased estimates; NaN for a column that is constant or not identified.
    feature_importances_ : ndarray of shape (n_features_in_,)
        The largest absolute estimate for each column of X, or 0 if it has none. Name it as the
        `importance_getter` of a feature selector, which takes `coef_` to be one for each column.
    lambda_, m_norm_ : ndarray of shape (n_targets,)
        ‖a − Sm‖∞ and ‖m‖₁ on the standardized columns. The bias of an estimate is at most λ times
        the Lasso's ℓ₁ error. Near ½ or above, the target cannot be told from another column.
        NaN but for `rr`.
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
        method: str = "rr_averaged",
        controls: Any = None,
        categorical: Any = None,
        adjust: str | None = None,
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
        self.method = method
        self.controls = controls
        self.categorical = categorical
        self.adjust = adjust

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    @watching()
    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Run the method for each target.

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
        X = as_pandas(X)
        if isinstance(X, pd.DataFrame) and y is not None:  # it may have text, which `prepare` codes
            validate_data(self, X, skip_check_array=True)
        else:
            X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=FEWEST_ROWS)
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        jobs = joblib.effective_n_jobs(whole_number("n_jobs", self.n_jobs or 1, -(10**4), 10**4))
        method = self._built_method()
        question = Question(
            traits=Traits.of(method),
            targets=self.targets,
            level=self.level,
            invariance=None if self.invariance == "auto" else self.invariance,
            intercept=self.fit_intercept,
            standardize=True,
            seed=seed,
            controls=self.controls,
            categorical=self.categorical,
            adjust=self.adjust,
            jobs=jobs,
        )
        prepared = prepare(X, y, groups, question)
        self._method, self._prepared, self._answer = method, prepared, run_method(prepared, method)
        self._table = result_table(prepared, self._answer, self.adjust)
        own = self._table.reindex(columns=["estimate", "lambda", "m_norm"])
        self.coef_, self.lambda_, self.m_norm_ = own.to_numpy(copy=True).T
        origin = prepared.columns.origin[prepared.requested]
        self.feature_importances_ = np.zeros(self.n_features_in_)
        np.fmax.at(self.feature_importances_, origin, np.abs(self.coef_))
        if len(origin) == self.n_features_in_ and (origin != np.arange(len(origin))).any():
            notice(
                "coef_ follows the targets, and not the columns of X; give a feature selector "
                "importance_getter='feature_importances_'"
            )
        return self

    def _built_method(self) -> Any:
        options = {"delta": self.delta, "norm_draws": self.norm_draws, "lasso": self.lasso}
        if choice("method", self.method, ("rr", "rr_plus", "rr_averaged")) == "rr":
            return RR(draws=self.draws, **options)
        changed = [name for name, value in options.items() if value != getattr(RR, name)]
        require_no_options_of_rr(self.method, changed)
        return (RRPlus if self.method == "rr_plus" else RRAveraged)(draws=self.draws)

    @watching()
    def _table_at(self, level: float | None, *, simultaneous: bool = False) -> pd.DataFrame:
        level, answer = self._level(level), self._answer
        if level == self._prepared.problem.level and not simultaneous:
            return self._table.copy()
        if isinstance(answer.law, DrawnLaw):
            law = replace(answer.law, level=level, simultaneous=simultaneous)
            answer = replace(law.intervals(), diagnostics=answer.diagnostics)
        return result_table(self._prepared, answer, None if simultaneous else self.adjust)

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
        return self._table_at(level, simultaneous=simultaneous)[["lower", "upper"]]

    def p_values(self, *, adjusted: bool = False) -> pd.Series:
        """Two-sided p-values for coefficients of zero; `adjusted` ones are family-wise by default.

        Returns
        -------
        Series of shape (n_targets,)

        Examples
        --------
        >>> (model.p_values() < 0.05).tolist()
        [True, False]
        """
        table = self._table_at(None, simultaneous=adjusted and self.adjust is None)
        return table["p_adjusted" if adjusted and self.adjust else "p_value"].rename("p_value")

    def summary(self, level: float | None = None) -> pd.DataFrame:
        """Everything about each target, with the method's diagnostics last.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> model.summary().columns.tolist()
        ['estimate', 'lower', 'upper', 'p_value', 'p_adjusted', 'inclusion']
        """
        table = self._table_at(level)
        if "p_adjusted" not in table:
            together = self._table_at(level, simultaneous=True)
            table.insert(4, "p_adjusted", together.p_value.to_numpy())
        return table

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
        both = level if alternative == "two-sided" else 2 * level - 1
        law, table = self._test([contrast], number("value", value), both, simultaneous=False)
        row = table.reindex(columns=[*ContrastTest._fields[:4], "lambda", "m_norm"]).iloc[0]
        result = ContrastTest(*map(float, row))
        if alternative == "greater":
            return result._replace(upper=np.inf, p_value=float(law.tails[0, 0]))
        if alternative == "less":
            return result._replace(lower=-np.inf, p_value=float(law.tails[1, 0]))
        return result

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
        _, table = self._test(contrasts, values, level, simultaneous=True)
        table = table.iloc[:, :4].rename(columns={"p_value": "p_adjusted"})
        return JointTest(float(table.p_adjusted.min()), table)

    def _level(self, level: float | None) -> float:
        check_is_fitted(self)
        return self._prepared.problem.level if level is None else number("level", level, 0, 1)

    @watching()
    def _test(
        self, contrasts: Any, values: Floats | float, level: float, *, simultaneous: bool
    ) -> tuple[DrawnLaw, pd.DataFrame]:
        """Algorithm 1 for aᵀβ − a₀: the law of its errors, and a table in the user's units.

        Each contrast is first divided by its largest weight on the standardized columns, which
        keeps a joint test from depending on units.
        """
        prepared, vectors = self._prepared, np.array([self._vector(one) for one in contrasts])
        sizes, hidden = np.abs(vectors).max(axis=1), prepared.hidden(vectors)
        names = pd.Index([f"contrast {i + 1}" for i in range(len(vectors))])
        with one_blas_thread():
            given: Intervals = self._method.for_contrasts(
                prepared.problem, vectors / sizes[:, None]
            )
            assert isinstance(given.law, DrawnLaw)
            law = replace(
                given.law.refined(prepared.widening, precision_of(prepared)),
                estimate=given.estimate - values / sizes,
                level=level,
                simultaneous=simultaneous,
                unidentified=given.law.unidentified | hidden,
            )
            answer = law.intervals()
        if hidden.any():
            caution("a contrast is not identified, since its columns have an exact linear relation")
        else:
            give_cautions(given, names)
            if (given.diagnostics.get("lambda", np.zeros(1)) >= AMBIGUOUS_LEVEL).any():
                caution("these data cannot tell a contrast from the effects of other columns")
        give_cautions(answer, names)
        columns = {
            "estimate": np.where(hidden, np.nan, sizes * given.estimate),
            "lower": sizes * answer.lower + values,
            "upper": sizes * answer.upper + values,
            "p_value": answer.p_value,
        }
        return law, pd.DataFrame(columns | given.diagnostics)

    def _vector(self, contrast: Any) -> Floats:
        """A contrast's weights on the standardized columns."""
        columns, kept = self._prepared.columns, self._prepared.kept
        count = len(columns.names)
        if isinstance(contrast, str | int | np.integer):
            contrast = {contrast: 1.0}
        if isinstance(contrast, Mapping | pd.Series):
            names, weights = zip(*contrast.items(), strict=True) if len(contrast) else ((), ())
            positions = columns.find(list(names), "a contrast")
            if len(positions) > len(names):
                raise InputError("a contrast must name the levels of a factor, such as 'site=2'")
            vector = np.bincount(positions, weights, count)
        else:
            vector = np.asarray(contrast, dtype=float)
        if vector.shape != (count,) or not np.isfinite(vector).all() or not vector.any():
            raise InputError(
                f"a contrast needs a finite weight for each of {count} columns, not all zero"
            )
        if np.delete(vector, kept).any():
            raise InputError("a contrast has weight on a control, or on a constant column")
        return np.asarray(vector[kept] / self._prepared.scale)
