"""What a method is given."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from rrsim.interface.arrays import finite_array, read_only
from rrsim.interface.checks import choice, number, refuse
from rrsim.interface.errors import OverwrittenError
from rrsim.interface.families import LINEAR, family_of
from rrsim.interface.guard import Seal
from rrsim.interface.shared import SharedWork
from rrsim.interface.streams import stream
from rrsim.interface.types import Floats, Ints

Item = TypeVar("Item")
Result = TypeVar("Result")

INVARIANCES = ("exchangeable", "sign", "cluster", "independent", "independent_clusters")
#: Those that need groups.
CLUSTERED = ("cluster", "independent_clusters")


@dataclass(frozen=True, eq=False)
class Problem:
    """One data set and the coefficients asked about. It never holds the truth.

    Attributes
    ----------
    X : ndarray of shape (n, p), read-only
    y : ndarray of shape (n,), read-only
    targets : ndarray of int, read-only
        The columns whose coefficients need an interval.
    level : float
        The intervals' nominal coverage.
    invariance : {"exchangeable", "sign", "cluster", "independent", "independent_clusters"}
        What may be assumed about the errors. "independent" allows any size and shape in each row,
        and the last also any dependence within a cluster.
    groups : ndarray of shape (n,) or None
        Each row's cluster, numbered from 0.
    rng : numpy.random.Generator
        The method's own stream. Results are reproducible if all randomness comes from it.
    absorbed : int
        How many dimensions X and y have lost because `rrsim.infer` has removed an intercept and
        controls from them. It is 0 in a study.
    column_scale : ndarray of shape (p,), read-only
        What each column has been divided by. It is 1 under a model. rrsim divides an estimate, its
        standard error and its interval by the same, and leaves any other result as it is.
    family : str
        "gaussian" for the linear model, "binomial" for a y of 0 or 1 with β in log odds, or any
        other name that a study's model gives.
    controls : ndarray of int, read-only
        Columns that `rrsim.infer` wants unpenalised, in a binomial model or under
        "independent_clusters". Otherwise it has removed them, and this is empty.
    factors : ndarray of int, of shape (p,), read-only
        Columns with the same number here are the indicators of one factor's levels.

    Examples
    --------
    The other examples use this problem.

    >>> import numpy as np
    >>> import rrsim
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((50, 100))
    >>> y = 2 * X[:, 0] + rng.standard_normal(50)
    >>> problem = rrsim.Problem(X, y, targets=[0, 1], invariance="sign")
    >>> problem.targets
    array([0, 1])
    """

    X: Floats
    y: Floats
    targets: Ints
    level: float = 0.95
    invariance: str = "exchangeable"
    groups: Ints | None = None
    rng: np.random.Generator = field(default_factory=lambda: stream(0))
    _shared: SharedWork = field(default=cast(SharedWork, None), repr=False)
    absorbed: int = field(default=0, kw_only=True)
    column_scale: Floats = field(default=cast(Floats, None), kw_only=True)
    family: str = field(default=LINEAR.name, kw_only=True)
    controls: Ints = field(default=cast(Ints, ()), kw_only=True)
    factors: Ints = field(default=cast(Ints, ()), kw_only=True)

    def __post_init__(self) -> None:
        number("level", self.level, 0, 1)
        choice("invariance", self.invariance, INVARIANCES)
        if not isinstance(self.rng, np.random.Generator):
            refuse("rng", "a numpy.random.Generator", self.rng)
        # `dataclasses.replace` passes on the work that was done for another X, so it is checked.
        shared = SharedWork(self.X) if self._shared is None else self._shared.for_design(self.X)
        n, p = shared.X.shape
        checked: dict[str, Any] = {"_shared": shared, "X": shared.X.view()}
        checked["y"] = finite_array("y", self.y, (n,))
        checked["targets"] = _positions("targets", self.targets, p)
        checked["controls"] = _positions("controls", self.controls, p)
        family_of(self.family).check(checked["y"])
        is_kept = np.shape(self.column_scale) == (p,)  # and not that of an X with other columns
        checked["column_scale"] = read_only(self.column_scale if is_kept else np.ones(p), float)
        checked["factors"] = read_only(
            self.factors if len(self.factors) == p else np.arange(p), int
        )
        if self.groups is not None:
            finite_array("groups", self.groups, (n,))
            checked["groups"] = _positions("groups", self.groups, np.iinfo(np.int32).max)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def with_data(
        self,
        X: Floats | None = None,
        y: Floats | None = None,
        *,
        targets: Ints | None = None,
        groups: Ints | None = None,
        streams: str | None = None,
    ) -> "Problem":
        """The same question about other data.

        Parameters
        ----------
        X, y, targets, groups : ndarray, optional
            What is to change.
        streams : str, optional
            A name that gives `shared_rng` other numbers.

        Returns
        -------
        Problem
            With the same X, it keeps the shared work. Another X starts afresh, unless it came from
            `shared`: then the work on it is shared in turn.

        Examples
        --------
        >>> problem.with_data(X=problem.X[:25], y=problem.y[:25]).X.shape
        (25, 100)
        """
        shared = self._shared.for_design(self.X if X is None else X, streams)
        given = {"y": y, "targets": targets, "groups": groups}
        changes: dict[str, Any] = {name: one for name, one in given.items() if one is not None}
        return replace(self, X=shared.X, _shared=shared, **changes)

    def shared(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """`compute()`, evaluated once for all the cells and methods that have this X.

        Parameters
        ----------
        key : hashable
            It must spell out all that the result depends on besides X: the targets, the invariance
            and any option that matters. Each file has keys of its own. If `compute` is no plain
            function, and so belongs to no file, each method has.
        compute : callable
            It must use neither y nor `rng`. Now and then it is called again for another y, and a
            study stops if the result differs.

        Returns
        -------
        object
            The result, with its arrays read-only. If a trial changes it in another way, the next
            one gets a new one.

        Examples
        --------
        >>> problem.shared("inverse", lambda: np.linalg.pinv(problem.X)).shape
        (100, 50)
        """
        file = compute.__code__.co_filename if isinstance(compute, FunctionType) else None
        owner = file or (self._shared.guard.method, _described(compute))
        return self._shared.get((owner, key), compute, self.y)

    def shared_rng(self, purpose: str) -> np.random.Generator:
        """A fresh generator that is the same for all problems with this X, for use in `shared`.

        Returns
        -------
        numpy.random.Generator

        Examples
        --------
        >>> problem.shared_rng("folds").random() == problem.shared_rng("folds").random()
        True
        """
        return stream(*self._shared.key, "shared", purpose)

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], label: str = "working"
    ) -> list[Result]:
        """`function` of each item: in turn in a study, on the caller's threads in `infer`.

        `function` must not use `shared` or `rng`, since the items can run in any order. `label`
        names the progress bar. If it is empty, the function's own loops are shown instead.

        Returns
        -------
        list

        Examples
        --------
        >>> problem.map(lambda j: len(problem.X[:, j]), problem.targets)
        [50, 50]
        """
        mapper = self._shared.mapper
        return mapper(function, items, label) if mapper else list(map(function, items))


Method = Callable[[Problem], Any]


class StudyProblem(Problem):
    """One in a study, which has checked its parts. Its generator is made only if it is used."""

    _stream: tuple[Any, ...]

    @classmethod
    def of(cls, **fields: Any) -> Problem:
        """From the fields as the checks would leave them, with the key `_stream` for `rng`."""
        problem = object.__new__(cls)
        vars(problem).update(fields)
        return problem

    @cached_property
    def rng(self) -> np.random.Generator:
        return stream(*self._stream)


def call_guarded(method: Method, problem: Problem, identity: Hashable) -> Any:
    """Call a user's method, and undo or report what it does to the values that it shares."""
    guard = problem._shared.guard
    fields = ("X", "y", "targets") + ("groups",) * (problem.groups is not None)
    seals = [Seal(f"problem.{name}", getattr(problem, name)) for name in fields]
    guard.method, guard.fault = identity, None
    try:
        return method(problem)
    finally:
        # What is watched refers back to the shared work, and would keep it all in memory.
        watched, guard.watched, guard.method = guard.watched, {}, None
        if guard.fault:  # even if the method has caught it
            raise guard.fault
        for seal in (*seals, *watched):
            if seal.is_overwritten:
                raise OverwrittenError(
                    f"the method overwrote {seal.name}, which is read-only; work on a copy, or "
                    "leave out options such as overwrite_a=True"
                )
        for seal, forget in watched.items():
            if seal.may_have_changed:
                forget()


def _described(compute: Any) -> Hashable:
    """What tells two callables apart that are not plain functions, such as partials."""
    if isinstance(compute, partial):
        arguments = (*compute.args, *compute.keywords.values())
        plain = [repr(one) for one in arguments if isinstance(one, str | int | float)]
        return _described(compute.func), *plain
    named = compute if hasattr(compute, "__qualname__") else type(compute)
    return getattr(named, "__module__", None), named.__qualname__


def _positions(name: str, values: Any, limit: int) -> Ints:
    """`values`, if they are a list of whole numbers from 0 to below `limit`."""
    array = np.atleast_1d(values)
    is_whole = array.dtype.kind in "iu" or (array.dtype.kind == "f" and not (array % 1).any())
    if array.ndim != 1 or not is_whole or (array < 0).any() or (array >= limit).any():
        refuse(name, f"a list of whole numbers from 0 to {limit - 1}", values)
    return read_only(array, int, "C")
