"""Drawing a study's data. Every stream is named by the seed and by what it is for."""

import contextlib
import random
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from rrsim.interface.arrays import finite_array, read_only
from rrsim.interface.errors import InputError
from rrsim.interface.problem import Problem
from rrsim.interface.shared import SharedWork
from rrsim.interface.streams import stream
from rrsim.interface.types import Floats, Ints
from rrsim.loading.component import Component
from rrsim.simulate.recipe import Recipe


@dataclass(frozen=True)
class _Identity:
    name: tuple[str, ...]
    component: Component = field(compare=False)


@lru_cache(maxsize=256)
def _build(identity: _Identity) -> Any:
    return identity.component.build()


def built(component: Component) -> Any:
    """The component's callable, made once in a process although each task brings a copy."""
    return _build(
        _Identity((component.label, component.source.target, component.digest), component)
    )


def seed_global_state(*key: str | int) -> None:
    """Much third-party code draws from the global generators. This makes it reproducible too."""
    seed = int(stream(*key).integers(2**32))
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)


def _checksum(values: Floats) -> float:
    """A number that differs for other values, and that rounding hardly moves."""
    flat = values.ravel()
    return float((np.abs(flat) + flat / 2) @ np.linspace(1, 2, len(flat)))


@dataclass(frozen=True)
class Sample:
    """The response of one cell in one replicate, and the truth behind it."""

    y: Floats
    groups: Ints | None
    names: tuple[str, ...]
    targets: Ints
    truth: Floats
    support: Ints
    checksums: tuple[float, ...]  #: of X, the errors and β


class Replicate:
    """One draw of X, and the samples of the recipes that share it."""

    def __init__(self, recipe: Recipe, index: int) -> None:
        self.index = index
        self._key = (recipe.seed, *recipe.cell.design, index)
        self._samples: dict[tuple[int | str, ...], Sample] = {}
        n, p, _ = recipe.cell.design
        self.raw = self._draw(
            "covariates", recipe.covariates, (), (n, p), lambda X: finite_array("X", X, (n, p))
        )
        scale = np.sqrt(np.sum(self.raw**2, axis=0) / (n - 1))
        #: Methods see X divided by this. Their intervals are divided by it too before scoring.
        self.scale: Floats = np.where(scale > 0, scale, 1.0)
        self.shared = SharedWork(self.raw / self.scale, self._key)
        self.X, self._checksum = self.shared.X, _checksum(self.raw)

    def sample(self, recipe: Recipe) -> Sample:
        """The cell's data, which do not depend on its invariance."""
        cell = recipe.cell
        key = (cell.s, cell.pattern, recipe.pattern.digest, cell.errors, recipe.errors.digest)
        if key not in self._samples:
            beta, targets = self._coefficients(recipe)
            errors, groups = self._errors(recipe)
            positions = np.array(list(targets.values()))
            y = self.raw @ beta + errors
            checksums = self._checksum, _checksum(errors), _checksum(beta)
            self._samples[key] = Sample(
                y,
                groups,
                tuple(targets),
                positions,
                beta[positions],
                np.flatnonzero(beta),
                checksums,
            )
        return self._samples[key]

    def problem(self, recipe: Recipe) -> Problem:
        """What the recipe's method is given."""
        sample, cell = self.sample(recipe), recipe.cell
        rng = stream(*self._key, "method", *cell, recipe.method.label)
        return Problem(
            self.X,
            sample.y,
            sample.targets,
            recipe.level,
            cell.invariance,
            sample.groups,
            rng,
            self.shared,
        )

    def _draw(
        self,
        group: str,
        law: Component,
        purpose: tuple[str | int, ...],
        arguments: tuple[Any, ...],
        check: Callable[[Any], Any],
    ) -> Any:
        """The checked result of one law or pattern. Any failure is reported under its name."""
        key = (*self._key, group, *purpose)
        function = built(law)
        if not law.source.is_builtin:
            seed_global_state(*key, "global")
        try:
            return check(function(stream(*key), *arguments))
        except (Exception, SystemExit) as error:
            what = ":" if isinstance(error, InputError) else f" raised {type(error).__name__}:"
            _, n, p, covariates, index = self._key
            where = f"in replicate {index} of ({n}, {p}), {covariates}"
            raise InputError(f"{group}.{law.label}{what} {error} ({where})") from error

    def _coefficients(self, recipe: Recipe) -> Any:
        cell = recipe.cell

        def check(result: Any) -> tuple[Floats, Mapping[str, int]]:
            if (
                not isinstance(result, tuple)
                or len(result) != 2
                or not isinstance(result[1], Mapping)
            ):
                raise InputError("a pattern must return (beta, {target name: position})")
            beta, targets = result
            if not targets or not all(isinstance(name, str) for name in targets):
                raise InputError("a pattern must name at least one target, with a string")
            for name, position in targets.items():
                if not isinstance(position, int | np.integer) or not 0 <= position < cell.p:
                    raise InputError(
                        f"target {name} must be from 0 to {cell.p - 1}, not {position}"
                    )
            if recipe.targets not in ((), tuple(targets)):
                raise InputError("a pattern must name the same targets every time")
            return finite_array("beta", beta, (cell.p,)), targets

        purpose = (cell.pattern, cell.s)
        return self._draw("patterns", recipe.pattern, purpose, (cell.p, cell.s), check)

    def _errors(self, recipe: Recipe) -> Any:
        cell = recipe.cell

        def check(result: Any) -> tuple[Floats, Ints | None]:
            errors, groups = result if isinstance(result, tuple) else (result, None)
            if groups is not None:
                groups = np.unique(groups, return_inverse=True)[1]
                finite_array("groups", groups, (cell.n,))
            return finite_array("the errors", errors, (cell.n,)), groups

        X = self.raw if recipe.errors.source.is_builtin else read_only(self.raw.copy())
        return self._draw("errors", recipe.errors, (cell.errors,), (X,), check)


@contextlib.contextmanager
def trial_environment() -> Iterator[None]:
    """For laws and methods that run in the caller's process, and not on a worker.

    There is one BLAS thread, as on a worker, and the caller's global generators are left as found.
    """
    from threadpoolctl import threadpool_limits

    states = np.random.get_state(), random.getstate()  # noqa: NPY002
    try:
        with threadpool_limits(1):
            yield
    finally:
        np.random.set_state(states[0])  # noqa: NPY002
        random.setstate(states[1])
