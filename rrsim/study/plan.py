"""What a study consists of, once its config has been checked."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rrsim._digest import digest
from rrsim._types import Bools, Ints
from rrsim.study.components import Component

#: Raise this when trials change for a reason that lies in no law or method: the streams, the
#: scaling of X, or the way that a method's answer is stored.
RESULTS_VERSION = 1
GROUPS = ("covariates", "errors", "patterns", "methods")
#: The kinds of figure that a config can ask for.
FIGURES = ("intervals", "overview", "zip", "simultaneous", "power", "delta")


class Design(NamedTuple):
    """A size and a covariate law. All its cells share the X of each replicate."""

    n: int
    p: int
    covariates: str


class Cell(NamedTuple):
    """One setting of the simulation. Laws and patterns appear by their labels."""

    n: int
    p: int
    s: int
    covariates: str
    errors: str
    pattern: str
    invariance: str

    @property
    def design(self) -> Design:
        """The part of the cell that decides X."""
        return Design(self.n, self.p, self.covariates)

    def __str__(self) -> str:
        pattern = "" if self.pattern == "paper" else f", {self.pattern}"
        return (
            f"({self.n}, {self.p}), s = {self.s}{pattern}, "
            f"{self.covariates}-{self.errors}, {self.invariance}"
        )


class Series(NamedTuple):
    """The trials of one method in one cell."""

    cell: Cell
    method: str
    key: str  #: its recipe's; stored trials are reused only if it matches
    replicates: int
    targets: tuple[str, ...]
    aliases: tuple[str, ...] = ()  #: other keys, under which the same trials were stored earlier

    @property
    def keys(self) -> tuple[str, ...]:
        """All the keys that its stored trials can have."""
        return (self.key, *self.aliases)


class Recipe(NamedTuple):
    """All that decides the trials of one series, and all that a worker needs to compute them."""

    seed: int
    level: float
    cell: Cell
    covariates: Component
    errors: Component
    pattern: Component
    method: Component
    targets: tuple[str, ...] = ()

    @property
    def components(self) -> dict[str, Component]:
        """The laws, the pattern and the method, by their place in the config."""
        parts = (self.covariates, self.errors, self.pattern, self.method)
        return {f"{group}.{one.label}": one for group, one in zip(GROUPS, parts, strict=True)}

    @property
    def key(self) -> str:
        """Its hash. Labels count, since they name the random streams."""
        digests = {name: component.digest for name, component in self.components.items()}
        return digest(RESULTS_VERSION, self.seed, self.level, self.cell, digests)

    @property
    def matrix(self) -> tuple[int, Design, str]:
        """What decides X. Recipes that agree in this share their work on it."""
        return self.seed, self.cell.design, self.covariates.digest

    def name(self, replicate: int) -> str:
        """One of its trials, in words."""
        return f"{self.method.label} in replicate {replicate} of {self.cell}"


def in_shard(design: Design, replicates: Ints, shard: Sequence[int]) -> Bools:
    """Which replicates belong to the shard I/N.

    Shards divide the replicates of each design, so no work on an X is done twice. The division
    depends neither on what is stored nor on what else the study contains.
    """
    index, count = shard
    offset = zlib.crc32(repr(tuple(design)).encode())
    return np.asarray((replicates + offset) % count == index - 1)


@dataclass(frozen=True)
class Execution:
    """Where and how a study runs. None of it changes the result of a trial that succeeds."""

    output: Path
    jobs: int
    backend: str
    scheduler: str | None
    shard: tuple[int, int]
    dry_run: bool
    timeout: float | None
    recompute: tuple[str, ...]
    retry_failures: bool


@dataclass(frozen=True)
class Study:
    """A checked config."""

    series: tuple[Series, ...]
    recipes: Mapping[str, Recipe]  #: by the key of their series
    execution: Execution
    config: Mapping[str, Any]  #: resolved, for the manifest

    @property
    def components(self) -> dict[str, Component]:
        """Every law, pattern and method that has trials, by its place in the config."""
        return {
            name: one for recipe in self.recipes.values() for name, one in recipe.components.items()
        }
