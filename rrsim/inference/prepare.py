"""From a user's X and y to a `Problem`, and from its coefficients back to the user's units."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import orth

from rrsim.inference.inputs import (
    Columns,
    aligned,
    as_pandas,
    checked_data,
    cluster_numbers,
)
from rrsim.inference.reader.kinds import counts_rows
from rrsim.inference.reader.rows import extreme_values
from rrsim.inference.reader.table import FEWEST_ROWS
from rrsim.inference.relations import Relation, find_relations, warn_of_relations
from rrsim.interface.checks import choice, flag, listing, number, whole_number
from rrsim.interface.corrections import DEFAULT_DRAWS, RULES
from rrsim.interface.errors import InputError
from rrsim.interface.messages import caution
from rrsim.interface.problem import INVARIANCES, Problem
from rrsim.interface.shared import SharedWork
from rrsim.interface.streams import stream
from rrsim.interface.types import Bools, Floats, Ints
from rrsim.methods.steps.clusters import demeaned
from rrsim.system.threads import in_threads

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
    fixed_draws: bool = False  #: whether the user has chosen the method's number of draws
    jobs: int = 1
    progress: bool = False

    def __post_init__(self) -> None:
        number("level", self.level, 0, 1)
        if self.invariance is not None:
            choice("invariance", self.invariance, INVARIANCES)
        flag("intercept", self.intercept)
        flag("standardize", self.standardize)
        whole_number("seed", self.seed, 0)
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
        relations = _relations(problem.X, clusters, involved, self.dimensions)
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


def _without_controls(X: Floats, y: Floats, controls: Ints) -> tuple[Floats, Floats, int]:
    """What least squares on the controls leaves of X and y, and how many dimensions that takes."""
    basis = orth(_unit(X[:, controls])[0], 1e-9)
    both = np.column_stack([X, y])
    rest = both - basis @ (basis.T @ both)
    rest *= np.abs(rest).max(axis=0) > 1e-6 * np.abs(both).max(axis=0)
    return rest[:, :-1], rest[:, -1], basis.shape[1]


def _relations(X: Floats, clusters: Ints | None, targets: Ints, dimensions: int) -> list[Relation]:
    return find_relations(X if clusters is None else demeaned(X, clusters), targets, dimensions)


def _warn_of_counters(X: Floats, names: pd.Index, wanted: Ints) -> None:
    if len(counters := np.setdiff1d(np.flatnonzero(counts_rows(X, least_share=0)), wanted)):
        caution(
            f"{listing(names[counters])} counts the rows, or rises or falls with them as an "
            "identifier does; leave it out, unless it is a covariate"
        )


def assumed_invariance(named: str | None, method: Any, groups: Any) -> str:
    """The one that the user has named, or else that which the groups or the method imply."""
    own = getattr(method, "default_invariance", "exchangeable")
    return named or (own if groups is None else "cluster")


def prepare(X: Any, y: Any, groups: Any, method: Any, question: Question) -> Prepared:
    """Check the data, set aside the columns that say nothing, and centre and scale the rest."""
    invariance = assumed_invariance(question.invariance, method, groups)
    X, clustered = as_pandas(X), invariance == "cluster"
    y, groups = aligned("y", y, X), aligned("groups", groups, X)
    rows = X.index if isinstance(X, pd.DataFrame) else None
    response = getattr(y, "name", None) or "y"
    X, y, columns = checked_data(X, y, question.categorical, method)
    names, (requested, controls) = columns.names, _chosen(columns, question)
    if clustered and groups is None:
        raise InputError("invariance 'cluster' needs groups: a cluster label for each row")
    groups = None if groups is None else cluster_numbers(groups, len(y), clustered)
    clusters = groups if clustered else None
    _warn_of_counters(
        X, names, controls if question.targets is None else np.r_[controls, requested]
    )
    rows = pd.RangeIndex(len(y)) if rows is None else rows
    if extreme := extreme_values(np.column_stack([y, X]), [response, *names], rows):
        caution(extreme)
    given = X

    if question.intercept or clustered:
        useful = _varies(X, clusters)
    else:
        useful = X.any(axis=0) | (not question.standardize)
    state = "constant within every cluster" if clustered else "constant"
    if question.intercept:
        if not _varies(y[:, None], None):
            raise InputError("y is constant, so there is nothing to explain")
        X, y = X - X.mean(axis=0), y - y.mean()
    dimensions = len(y) - (int(question.intercept) if clusters is None else int(clusters.max()) + 1)
    absorbed = 0
    if len(controls):
        if clusters is not None:
            X, y = demeaned(X, clusters), demeaned(y, clusters)
        X, y, absorbed = _without_controls(X * useful, y, controls)
        if dimensions - absorbed < FEWEST_ROWS or not y.any():
            raise InputError("the controls leave nothing of y to explain: there are too many")
        useful, state = useful & X.any(axis=0), f"{state}, given the controls"
    if not useful[requested].any():
        raise InputError(f"there is nothing to estimate: {listing(names[requested])} is {state}")
    if len(useless := np.setdiff1d(np.flatnonzero(~useful), controls)):
        caution(f"set aside for being {state}: {listing(names[useless])}")

    kept = np.flatnonzero(useful)
    X = X if useful.all() else X[:, kept]
    scale: Floats = np.ones(len(kept))
    if question.standardize:
        X, scale = _unit(X)
        if getattr(method, "depends_on_units", False) and (unit := np.std(y, ddof=1)) > 0:
            y, scale = y / unit, scale / unit
    working = np.searchsorted(kept, pd.unique(requested[useful[requested]]))
    relations = _relations(X, clusters, working, dimensions - absorbed)
    warn_of_relations(relations, names[kept], given[:, kept] if relations else given)
    working = working[~np.isin(working, [j for one in relations for j in one.columns])]
    if groups is not None and hasattr(method, "uses_groups"):
        if not method.uses_groups:
            caution("this method ignores groups; rr and its versions use them")
        elif not clustered:
            caution("groups is ignored unless invariance is 'cluster'")
    if getattr(method, "draws", DEFAULT_DRAWS) != DEFAULT_DRAWS:
        question = replace(question, fixed_draws=True)
    seed, mapper = int(question.seed), partial(in_threads, question.jobs, question.progress)
    shared, rng = SharedWork(X, (seed,), mapper), stream(seed, "method")
    lost = absorbed + int(question.intercept and not clustered)
    problem = Problem(
        X,
        y,
        working,
        question.level,
        invariance,
        groups,
        rng,
        shared,
        absorbed=lost,
        column_scale=scale,
    )
    widening = float(np.sqrt(dimensions / (dimensions - absorbed)))
    return Prepared(
        question,
        problem,
        columns,
        kept,
        scale,
        requested,
        relations,
        dimensions - absorbed,
        widening,
    )
