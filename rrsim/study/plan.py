"""What a study consists of, once its config has been checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from rrsim.study.components import Component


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
    key: str  #: a hash of all that decides the trials; stored trials are reused only if it matches
    replicates: int
    targets: tuple[str, ...]


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs in order to compute any trial of a study."""

    seed: int
    level: float
    covariates: Mapping[str, Component]
    errors: Mapping[str, Component]
    patterns: Mapping[str, Component]
    methods: Mapping[str, Component]

    def digests(self) -> dict[str, str]:
        """The digest of each law, pattern and method, by its place in the config."""
        return {
            f"{group}.{label}": component.digest
            for group in ("covariates", "errors", "patterns", "methods")
            for label, component in getattr(self, group).items()
        }


@dataclass(frozen=True)
class Execution:
    """Where and how a study runs. None of it changes a result."""

    output: Path
    jobs: int
    backend: str
    scheduler: str | None
    shard: tuple[int, int]
    dry_run: bool


@dataclass(frozen=True)
class Study:
    """A checked config."""

    recipe: Recipe
    series: tuple[Series, ...]
    execution: Execution
    config: Mapping[str, Any]  #: resolved, for the manifest
