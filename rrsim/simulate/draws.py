"""Calling a law or a model, and checking what it returns.

Every stream is named by the seed and by what it is for.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rrsim.interface.arrays import finite_array, read_only
from rrsim.interface.errors import InputError, NotInstalledError
from rrsim.interface.families import Family, family_of
from rrsim.interface.labels import matched
from rrsim.interface.streams import global_state_kept, seed_global_state, stream
from rrsim.interface.types import Floats, Ints
from rrsim.loading.component import built
from rrsim.loading.inputs import watched
from rrsim.simulate.recipe import Recipe

_OF_A_MODEL = ("X", "y", "beta", "targets", "groups", "family")


class Data(NamedTuple):
    """What a model gives."""

    X: Floats
    y: Floats
    beta: Floats
    #: Positions by name, or a list of them without names. None if all coefficients are targets.
    targets: Mapping[str, int] | list[int] | None
    groups: Ints | None
    family: Family
    others: Mapping[str, Any] = {}  #: all else that a model has returned
    #: A coefficient, and its part in y, are rounding error below this share of their neighbours.
    rounding: float = 1e-10


@contextlib.contextmanager
def trial_environment() -> Iterator[None]:
    """For laws and methods that run in the caller's process, and not on a worker.

    There is one BLAS thread, as on a worker, and the caller's global generators are left as found.
    """
    from threadpoolctl import threadpool_limits

    with global_state_kept(), threadpool_limits(1):
        yield


def _draw(
    recipe: Recipe,
    group: str,
    index: int | str,
    purpose: tuple[Any, ...],
    arguments: tuple[Any, ...],
    check: Callable[[Any], Any],
    **offered: Any,
) -> Any:
    """The checked result of one law. Any failure is reported under its name."""
    law, (n, p, label) = recipe.laws[group], recipe.cell.design
    key, function = (recipe.seed, n, p, label, index, group, *purpose), built(law)
    given = law.given(**offered)
    given |= {name: read_only(one.copy()) for name, one in given.items() if np.ndim(one)}
    if not law.source.is_builtin:
        seed_global_state(*key, "global")
    try:
        with watched(law.source):
            return check(function(stream(*key), *arguments, **given))
    except NotInstalledError:
        raise
    except (Exception, SystemExit) as error:
        what = ":" if isinstance(error, InputError) else f" raised {type(error).__name__}:"
        where = f"in replicate {index} of ({n}, {p}), {label}"
        raise InputError(f"{group}.{law.label}{what} {error} ({where})") from error


def _checked_targets(targets: Any, p: int) -> Any:
    is_named = isinstance(targets, Mapping)
    positions = list(targets.values()) if is_named else np.atleast_1d(targets).tolist()
    if not positions or (is_named and not all(isinstance(name, str) for name in targets)):
        raise InputError("it must give at least one target, and any name must be a string")
    for position in positions:
        if isinstance(position, bool) or not isinstance(position, int | np.integer):
            raise InputError(
                f"targets must be positions, which are whole numbers, not {position!r}"
            )
        if not 0 <= position < p:
            raise InputError(f"a target must be from 0 to {p - 1}, not {position}")
    if not is_named and len(set(positions)) < len(positions):
        raise InputError("targets has a position twice")
    return targets if is_named else positions


def _checked_groups(groups: Any, n: int) -> Ints | None:
    if groups is not None:
        groups = np.unique(groups, return_inverse=True)[1]
        finite_array("groups", groups, (n,))
    return groups  # type: ignore[no-any-return]


def _vector(name: str, values: Any, size: int) -> Floats:
    """It may be a matrix of one column, as a product with a sparse X is."""
    is_column = getattr(values, "shape", None) == (size, 1)
    return finite_array(name, values, (size, 1) if is_column else (size,)).ravel()


def draw_covariates(recipe: Recipe, index: int | str) -> Floats:
    """X, before any scaling."""
    shape = recipe.cell.n, recipe.cell.p
    X: Floats = _draw(recipe, "covariates", index, (), shape, lambda X: finite_array("X", X, shape))
    return X


def draw_pattern(recipe: Recipe, index: int | str, X: Floats) -> Any:
    """β and the targets."""
    _, p, s, *_ = cell = recipe.cell

    def check(result: Any) -> tuple[Floats, Any]:
        if not isinstance(result, tuple) or len(result) != 2 or not isinstance(result[1], Mapping):
            raise InputError("a pattern must return (beta, {target name: position})")
        return finite_array("beta", result[0], (p,)), _checked_targets(result[1], p)

    return _draw(recipe, "patterns", index, (cell.pattern, s), (p, s), check, X=X)


def draw_errors(recipe: Recipe, index: int | str, X: Floats, beta: Floats) -> Any:
    """ε, and the groups or None."""
    cell = recipe.cell

    def check(result: Any) -> tuple[Floats, Ints | None]:
        has_groups = isinstance(result, tuple) and len(result) == 2
        errors, groups = result if has_groups else (result, None)
        return finite_array("the errors", errors, (cell.n,)), _checked_groups(groups, cell.n)

    X = X if recipe.laws["errors"].source.is_builtin else read_only(X.copy())
    return _draw(recipe, "errors", index, (cell.errors,), (X,), check, beta=beta)


def draw_model(recipe: Recipe, index: int) -> Data:
    """All of a replicate's data."""
    n, p, s, *_ = recipe.cell

    def check(result: Any) -> Data:
        if not isinstance(result, Mapping):
            raise InputError("a model must return a dict (in R, a named list) of X, y and beta")
        others = {str(name): result[name] for name in result if name not in _OF_A_MODEL}
        for name in (name for name in _OF_A_MODEL[:3] if name not in result):
            raise InputError(f"it did not return {name}, but {', '.join(map(str, result))}")
        targets, X = result.get("targets"), result["X"]
        rows, columns = getattr(X, "index", None), getattr(X, "columns", None)
        y, groups = (matched(name, result.get(name), rows) for name in ("y", "groups"))
        y, beta = _vector("y", y, n), matched("beta", result["beta"], columns)
        (family := family_of(result.get("family", recipe.sampling.family))).check(y)
        targets = None if targets is None else _checked_targets(targets, p)
        X, groups = finite_array("X", X, (n, p)), _checked_groups(groups, n)
        data = Data(X, y, _vector("beta", beta, p), targets, groups, family, others)
        return data._replace(rounding=1e-5) if np.asarray(beta).dtype == np.float32 else data

    data: Data = _draw(recipe, "models", index, (), (n, p), check, s=s)
    return data
