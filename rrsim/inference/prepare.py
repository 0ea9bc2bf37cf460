"""From a user's X and y to a `Problem`, and from its coefficients back to the user's units."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import orth

from rrsim.inference.assumptions import assumed_invariance, checked_groups, tell_of_clusters
from rrsim.inference.binary import tell_of_linear_fit, tell_of_separation, zero_or_one
from rrsim.inference.inputs import Columns, as_pandas, checked_data
from rrsim.inference.relations import Relation, find_relations, warn_of_relations
from rrsim.interface.checks import choice, flag, listing, number, whole_number
from rrsim.interface.corrections import RULES
from rrsim.interface.errors import InputError
from rrsim.interface.families import LINEAR, Family
from rrsim.interface.labels import matched
from rrsim.interface.messages import caution
from rrsim.interface.problem import INVARIANCES, Problem
from rrsim.interface.shared import SharedWork
from rrsim.interface.streams import stream
from rrsim.interface.traits import DEFAULT_DRAWS, Traits
from rrsim.interface.types import Bools, Floats, Ints
from rrsim.methods.steps.clusters import demeaned
from rrsim.system.threads import in_threads
from rrsim.tables.kinds import counts_rows, identifies_rows
from rrsim.tables.rows import extreme_values
from rrsim.tables.table import FEWEST_ROWS

_ROUNDING = 1e-12


@dataclass(frozen=True, kw_only=True)
class Question:
    """What is asked of the data. `rrsim.infer` documents the fields."""

    targets: Any
    level: float
    invariance: str | None
    intercept: bool
    standardize: bool
    seed: int
    controls: Any = None
    categorical: Any = None
    adjust: str | None = None
    family: Family = LINEAR
    traits: Traits  #: of the method
    fixed_draws: bool = False  #: whether the user has chosen the method's number of draws
    jobs: int = 1

    def __post_init__(self) -> None:
        number("level", self.level, 0, 1)
        if self.invariance is not None:
            choice("invariance", self.invariance, INVARIANCES)
        flag("intercept", self.intercept)
        flag("standardize", self.standardize)
        whole_number("seed", self.seed, 0)
        self.family.require("this method", self.traits)
        if self.adjust is not None:
            choice("adjust", self.adjust, RULES)


@dataclass(frozen=True)
class Prepared:
    """A problem, with what is needed to state its answer in terms of the user's columns."""

    question: Question
    problem: Problem
    columns: Columns
    kept: Ints  #: the positions of those that the problem has
    scale: Floats  #: what their coefficients were multiplied by
    requested: Ints  #: the positions of the user's targets, any that were set aside included
    relations: list[Relation]  #: of the targets, among the problem's columns
    dimensions: int  #: how many independent columns the rows allow
    widening: float  #: the factor on the errors for the freedom that the controls have used

    @property
    def index(self) -> pd.Index:
        """The names of the requested targets."""
        return self.columns.names[self.requested].rename("target")

    def hidden(self, contrasts: Floats) -> Bools:
        """Which contrasts an exact relation among the columns leaves unidentified."""
        problem, involved = self.problem, np.flatnonzero(contrasts.any(axis=0))
        clusters = problem.groups if problem.invariance == "cluster" else None
        X = problem.X if clusters is None else demeaned(problem.X, clusters)
        relations = find_relations(X, involved, self.dimensions, problem.map)
        return np.array([any(one.hides(a) for one in relations) for a in contrasts])

    def restore(
        self, values: Floats, unidentified: float = np.nan, *, coefficients: bool = True
    ) -> Floats:
        """The problem's values for each requested target, with NaN for one set aside."""
        targets = self.problem.targets
        everywhere = np.full(len(self.columns.names), np.nan)
        for relation in self.relations:
            everywhere[self.kept[relation.columns]] = unidentified
        everywhere[self.kept[targets]] = values / self.scale[targets] if coefficients else values
        return everywhere[self.requested]


def _varies(X: Floats, groups: Ints | None) -> Bools:
    """Which columns differ between two rows, of one cluster if there are `groups`."""
    first = X[:1] if groups is None else X[np.unique(groups, return_index=True)[1][groups]]
    return np.asarray(np.abs(X - first).max(axis=0) > _ROUNDING * np.abs(X).max(axis=0))


def _chosen(columns: Columns, question: Question) -> tuple[Ints, Ints]:
    """The targets and the controls."""
    has_controls = question.controls is not None and np.size(question.controls)
    controls = (
        np.unique(columns.find(question.controls, "controls")) if has_controls else np.zeros(0, int)
    )
    if question.targets is None:
        return np.setdiff1d(np.arange(len(columns.names)), controls), controls
    targets = columns.find(question.targets)
    if len(both := np.intersect1d(targets, controls)):
        raise InputError(f"{listing(columns.names[both])} cannot be both a target and a control")
    return targets, controls


def _unit(values: Floats) -> tuple[Floats, Floats]:
    """Columns divided by √(Σx²/(n − 1)), and those divisors."""
    largest = np.abs(values).max(axis=0)  # dividing by it first keeps the squares in range
    largest = np.where(largest > 0, largest, 1.0)
    scale = largest * np.sqrt(np.sum((values / largest) ** 2, axis=0) / (len(values) - 1))
    return values / np.where(scale > 0, scale, 1.0), scale


def _warn_of_odd_values(
    X: Floats, y: Floats, response: Any, names: pd.Index, rows: pd.Index, wanted: Ints
) -> None:
    """Warn of columns that count the rows, unless they are `wanted`, and of extreme values."""
    is_label = counts_rows(X, least_share=0) | identifies_rows(X, names)
    if len(counters := np.setdiff1d(np.flatnonzero(is_label), wanted)):
        caution(
            f"{listing(names[counters])} counts the rows, or tells them apart as an "
            "identifier does; leave it out, unless it is a covariate"
        )
    if extreme := extreme_values(np.column_stack([y, X]), [response, *names], rows):
        caution(extreme)


class _Reduced(NamedTuple):
    """What is left of the data without the intercept and the controls."""

    X: Floats
    y: Floats
    useful: Bools  #: which columns still say something
    state: str  #: what the others are, in words
    dimensions: int  #: how many independent columns the rows allow


def _centred(X: Floats, y: Floats, clusters: Ints | None, question: Question) -> _Reduced:
    if question.intercept or clusters is not None:
        useful = _varies(X, clusters)
    else:
        useful = np.asarray(X.any(axis=0) | (not question.standardize))
    if question.intercept:
        if not _varies(y[:, None], None):
            raise InputError("y is constant, so there is nothing to explain")
        X, y = X - X.mean(axis=0), y - y.mean()
    if clusters is None:
        return _Reduced(X, y, useful, "constant", len(y) - int(question.intercept))
    return _Reduced(X, y, useful, "constant within every cluster", len(y) - int(clusters.max()) - 1)


def _without_controls(data: _Reduced, controls: Ints, clusters: Ints | None) -> _Reduced:
    """What least squares on the controls leaves."""
    both = np.column_stack([data.X * data.useful, data.y])
    both = both if clusters is None else demeaned(both, clusters)
    basis = orth(_unit(both[:, controls])[0], 1e-9)
    rest = both - basis @ (basis.T @ both)
    rest *= np.abs(rest).max(axis=0) > 1e-6 * np.abs(both).max(axis=0)
    X, y, dimensions = rest[:, :-1], rest[:, -1], data.dimensions - basis.shape[1]
    if dimensions < FEWEST_ROWS or not y.any():
        raise InputError("the controls leave nothing of y to explain: there are too many")
    state = f"{data.state}, given the controls"
    return _Reduced(X, y, data.useful & X.any(axis=0), state, dimensions)


def _useful_columns(data: _Reduced, names: pd.Index, requested: Ints, controls: Ints) -> Ints:
    if not data.useful[requested].any():
        raise InputError(
            f"there is nothing to estimate: {listing(names[requested])} is {data.state}"
        )
    if len(useless := np.setdiff1d(np.flatnonzero(~data.useful), controls)):
        caution(f"set aside for being {data.state}: {listing(names[useless])}")
    return np.flatnonzero(data.useful)


def _standardized(X: Floats, y: Floats, with_y: bool) -> tuple[Floats, Floats, Floats]:
    """X and y in standard units, and what that multiplies the coefficients by."""
    X, scale = _unit(X)
    if with_y and (unit := np.std(y, ddof=1)) > 0:
        return X, y / unit, scale / unit
    return X, y, scale


def prepare(X: Any, y: Any, groups: Any, question: Question) -> Prepared:
    """Check the data, set aside the columns that say nothing, and centre and scale the rest."""
    X, family, traits = as_pandas(X), question.family, question.traits
    invariance = assumed_invariance(question.invariance, traits, groups, family)
    labels, clustered = getattr(X, "index", None), invariance == "cluster"
    y, groups = matched("y", as_pandas(y), labels), matched("groups", as_pandas(groups), labels)
    name, is_linear = getattr(y, "name", None) or "y", family == LINEAR
    y = y if is_linear else zero_or_one(y, name)
    given, response, columns = checked_data(X, y, question.categorical, traits)
    requested, controls = _chosen(columns, question)
    groups = checked_groups(groups, len(given), traits, invariance)
    clusters = groups if clustered else None
    rows = X.index if isinstance(X, pd.DataFrame) else pd.RangeIndex(len(given))
    named = controls if question.targets is None else np.r_[controls, requested]
    _warn_of_odd_values(given, response, name, columns.names, rows, named)

    centred = _centred(given, response, clusters, question)
    if is_linear:
        tell_of_linear_fit(response, name)
        # For independent clusters that is left to the method, which does it within or between them.
        removes = len(controls) and invariance != "independent_clusters"
        data = _without_controls(centred, controls, clusters) if removes else centred
    else:
        tell_of_separation(given, response, columns.names)
        data = centred._replace(y=response)
    kept = _useful_columns(data, columns.names, requested, controls)
    X, y = data.X if data.useful.all() else data.X[:, kept], data.y
    scale: Floats = np.ones(len(kept))
    if question.standardize:
        X, y, scale = _standardized(X, y, is_linear and traits.depends_on_units)

    targets = np.searchsorted(kept, pd.unique(requested[data.useful[requested]]))
    seed, mapper = int(question.seed), partial(in_threads, question.jobs)
    compared = X if clusters is None else demeaned(X, clusters)
    relations = find_relations(compared, targets, data.dimensions, mapper)
    if invariance == "independent_clusters" and groups is not None:
        varies = _varies(X[:, targets], groups)
        tell_of_clusters(groups, columns.names[kept[targets]], varies, is_linear)
        within = np.setdiff1d(targets[varies], [j for one in relations for j in one.columns])
        if is_linear and len(within) and (dimensions := len(y) - groups.max() - 1) >= FEWEST_ROWS:
            relations += find_relations(demeaned(X, groups), within, dimensions, mapper)
    warn_of_relations(relations, columns.names[kept], given[:, kept] if relations else given)
    targets = targets[~np.isin(targets, [j for one in relations for j in one.columns])]

    if traits.draws != DEFAULT_DRAWS:
        question = replace(question, fixed_draws=True)
    problem = Problem(
        X,
        y,
        targets,
        question.level,
        invariance,
        groups,
        stream(seed, "method"),
        SharedWork(X, (seed,), mapper),
        absorbed=centred.dimensions - data.dimensions + int(question.intercept and not clustered),
        column_scale=scale,
        family=family.name,
        controls=np.flatnonzero(np.isin(kept, controls)),
        factors=columns.origin[kept],
    )
    widening = float(np.sqrt(centred.dimensions / data.dimensions))
    return Prepared(
        question, problem, columns, kept, scale, requested, relations, data.dimensions, widening
    )
