"""Drawing a study's data. Every stream is named by the seed and by what it is for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrsim._design import SharedWork
from rrsim._errors import InputError
from rrsim._problem import Problem
from rrsim._streams import stream
from rrsim._types import Floats, Ints
from rrsim.study.plan import Cell, Design, Recipe


class Generators:
    """A recipe's laws and patterns, built once."""

    def __init__(self, recipe: Recipe) -> None:
        self.seed, self.level = recipe.seed, recipe.level
        self._built = {
            (group, label): component.build()
            for group in ("covariates", "errors", "patterns")
            for label, component in getattr(recipe, group).items()
        }

    def call(self, group: str, label: str, check: Callable[[Any], Any], *arguments: Any) -> Any:
        """The checked result of one law or pattern. Any failure is reported under its name."""
        try:
            return check(self._built[group, label](*arguments))
        except InputError as error:
            raise InputError(f"{group}.{label}: {error}") from error
        except Exception as error:
            raise InputError(f"{group}.{label} raised {type(error).__name__}: {error}") from error


def _finite(name: str, values: Any, shape: tuple[int, ...]) -> Floats:
    array = np.array(values, dtype=float, order="C")
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} has values that are missing or infinite")
    array.flags.writeable = False
    return array


@dataclass(frozen=True)
class Sample:
    """The response of one cell in one replicate, and the truth behind it."""

    y: Floats
    groups: Ints | None
    names: tuple[str, ...]
    targets: Ints
    truth: Floats


class Replicate:
    """One draw of a design's X, and the samples of the cells that share it."""

    def __init__(self, generators: Generators, design: Design, index: int) -> None:
        self._generators = generators
        self._key = (generators.seed, *design, index)
        self._samples: dict[tuple[int, str, str], Sample] = {}
        n, p, law = design
        rng = stream(*self._key, "covariates")
        self.raw = generators.call("covariates", law, lambda X: _finite("X", X, (n, p)), rng, n, p)
        scale = np.sqrt(np.sum(self.raw**2, axis=0) / (n - 1))
        #: Methods see X divided by this. Their intervals are divided by it too before scoring.
        self.scale: Floats = np.where(scale > 0, scale, 1.0)
        self.X: Floats = self.raw / self.scale
        self.shared = SharedWork(self.X, self._key)

    def sample(self, cell: Cell) -> Sample:
        """The cell's data, which do not depend on its invariance."""
        key = (cell.s, cell.pattern, cell.errors)
        if key not in self._samples:
            beta, targets = self._coefficients(cell)
            errors, groups = self._errors(cell)
            positions = np.array(list(targets.values()))
            y = self.raw @ beta + errors
            self._samples[key] = Sample(y, groups, tuple(targets), positions, beta[positions])
        return self._samples[key]

    def problem(self, cell: Cell, method: str) -> Problem:
        """What `method` is given in this cell."""
        sample, level = self.sample(cell), self._generators.level
        rng = stream(*self._key, "method", *cell, method)
        return Problem(
            self.X,
            sample.y,
            sample.targets,
            level,
            cell.invariance,
            sample.groups,
            rng,
            self.shared,
        )

    def _coefficients(self, cell: Cell) -> Any:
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
            return _finite("beta", beta, (cell.p,)), targets

        rng = stream(*self._key, "patterns", cell.pattern, cell.s)
        return self._generators.call("patterns", cell.pattern, check, rng, cell.p, cell.s)

    def _errors(self, cell: Cell) -> Any:
        def check(result: Any) -> tuple[Floats, Ints | None]:
            errors, groups = result if isinstance(result, tuple) else (result, None)
            if groups is not None:
                groups = np.unique(groups, return_inverse=True)[1]
                _finite("groups", groups, (cell.n,))
            return _finite("the errors", errors, (cell.n,)), groups

        rng = stream(*self._key, "errors", cell.errors)
        return self._generators.call("errors", cell.errors, check, rng, self.raw)
