"""The things that a study folder holds: cells, series and trials."""

import json
import zlib
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from rrsim.interface.types import Bools, Floats, Ints

#: The groups of a config that say how data are drawn, and all that hold callables.
LAWS = ("covariates", "errors", "patterns", "models")
GROUPS = (*LAWS, "methods")
TARGET_GROUPS = ("active", "inactive")
#: Each kind of result, and the entries that give it. A method must give the same in every trial.
RESULT_KINDS = {
    "interval": {"lower"},
    "test": {"lower", "p_value", "p_adjusted"},
    "estimate": {"estimate"},
    "coefficients": {"coefficients_values"},
    "selection": {"support_positions", "coefficients_values"},
    "reports": {"reported"},
}
#: What a trial's discoveries may be. The first that it has counts, and the last is of few columns.
DISCOVERIES = {
    "support": "the support",
    "rejections": "the rejections among all columns",
    "coefficients": "the non-zero coefficients",
    "target_rejections": "the rejections among the targets alone",
}
#: The columns that hold a trial's `checksums`.
CHECKSUMS = ("covariates_checksum", "errors_checksum", "pattern_checksum")
#: The columns that hold a trial's vectors over all p columns, without their zeros.
LISTS = (
    *("beta_positions", "beta_values", "coefficients_positions", "coefficients_values"),
    "support_positions",
)


@cache
def default_pattern() -> str:
    """The pattern of a config that names none. It goes without saying in titles and file names."""
    import yaml  # a worker seldom needs it

    config = yaml.safe_load((resources.files("rrsim.conf") / "config.yaml").read_bytes())
    return str(next(one["patterns"][0] for one in config["defaults"] if "patterns" in one))


def target_group(name: str) -> str:
    """Whether a target is reported with the "inactive" ones or the "active" ones."""
    return "inactive" if name.startswith("inactive") else "active"


def law_pair(covariates: str, errors: str) -> str:
    """As in "NT-N1". A model has only the first."""
    return f"{covariates}-{errors}" if errors else covariates


class Design(NamedTuple):
    """A size and a covariate law. All its cells share the X of each replicate."""

    n: int
    p: int
    covariates: str


class Cell(NamedTuple):
    """One setting of the simulation. Laws and patterns appear by their labels.

    A model's label stands in the place of the covariates, and its errors and pattern are empty.
    """

    n: int
    p: int
    s: int | None  #: None under a model that does not take it
    covariates: str
    errors: str
    pattern: str
    invariance: str

    @property
    def design(self) -> Design:
        """The part of the cell that decides X."""
        return Design(self.n, self.p, self.covariates)

    @property
    def laws(self) -> dict[str, str]:
        """The labels of what its data are drawn from, by their group in the config."""
        if not self.errors:
            return {"models": self.covariates}
        return {"covariates": self.covariates, "errors": self.errors, "patterns": self.pattern}

    @property
    def row(self) -> dict[str, Any]:
        """Its columns in a table."""
        return self._asdict() | {"s": np.nan if self.s is None else self.s}

    def __str__(self) -> str:
        sparsity = "" if self.s is None or np.isnan(self.s) else f", s = {self.s:.0f}"
        pattern = "" if self.pattern in (default_pattern(), "") else f", {self.pattern}"
        laws = law_pair(self.covariates, self.errors)
        return f"({self.n}, {self.p}){sparsity}{pattern}, {laws}, {self.invariance}"


class Series(NamedTuple):
    """The trials of one method in one cell."""

    cell: Cell
    method: str
    key: str  #: its recipe's; stored trials are reused only if it matches
    replicates: int
    targets: tuple[str, ...]
    aliases: tuple[str, ...] = ()  #: other keys, under which the same trials were stored earlier
    #: A target is inactive by its "truth" in each replicate, or by its "name" unless that truth is
    #: zero only at times. "pooled" ones go by their truth, and have one row for each group.
    grouping: str = "name"
    designs: int = 0  #: among how many fixed designs the replicates are dealt; 0 if none is fixed
    reached_limit: bool = False  #: whether its cell ran out of replicates before its `precision`
    short_of_precision: bool = False  #: whether its cell's rounds were still going on
    facts: Sequence[str] = ()  #: the names of what else is known of its data

    @property
    def goes_by_name(self) -> bool:
        """Names decide the groups only if each of them starts with one."""
        return self.grouping == "name" and all(
            name.startswith(TARGET_GROUPS) for name in self.targets
        )

    @property
    def keys(self) -> tuple[str, ...]:
        """All the keys that its stored trials can have."""
        return (self.key, *self.aliases)


class Trial(NamedTuple):
    """One method's answer in one cell and replicate."""

    key: str
    replicate: int
    #: The truth and whatever the method gave: one number for the trial, or one for each target.
    values: dict[str, Floats]
    seconds: float  #: of the processor, with all the shared work that it uses
    error: str = ""
    warning: str = ""  #: a line for each different one
    traceback: str = ""
    #: The seconds that it really took: on its own, and for shared work that was not yet done.
    spent: tuple[float, float] = (0.0, 0.0)
    #: Of what the covariates, the errors and the pattern drew. They tell which of them has changed.
    checksums: tuple[float, ...] = (np.nan,) * 3
    #: The data files that a user's code has read: its place in the config, a name and a hash.
    inputs: frozenset[tuple[str, ...]] = frozenset()
    lists: Mapping[str, np.ndarray] = {}  #: those of `LISTS` that it has
    discovered_by: str = ""  #: one of `DISCOVERIES`, if it has any

    @property
    def entry_kinds(self) -> str:
        """In JSON, whether each entry is for the "trial", each "target" or each "column"."""
        axes = tuple([(name, one.ndim) for name, one in self.values.items()])
        return _entry_kinds(axes, tuple(self.lists))

    @property
    def by_target(self) -> dict[str, Floats]:
        """Its values as a table has them, with a number for the trial in each target's row."""
        count = len(self.values["truth"])
        return {name: one if one.ndim else np.full(count, one) for name, one in self.values.items()}


@cache
def _entry_kinds(axes: tuple[tuple[str, int], ...], lists: tuple[str, ...]) -> str:
    kinds = {name: "target" if count else "trial" for name, count in axes}
    return json.dumps(kinds | dict.fromkeys(lists, "column"))


def result_kinds(entry_kinds: str) -> set[str]:
    """Those of `RESULT_KINDS` that a trial with these entries gives."""
    names = json.loads(entry_kinds)
    return {kind for kind, entries in RESULT_KINDS.items() if not entries.isdisjoint(names)}


def as_lists(name: str, vector: Floats) -> dict[str, np.ndarray]:
    """A vector as it is stored."""
    (positions,) = vector.nonzero()
    return {f"{name}_positions": positions, f"{name}_values": vector[positions]}


def as_vectors(lists: Mapping[str, Any], p: int) -> dict[str, np.ndarray]:
    """Whichever a trial has of `beta` and `coefficients` in full, and `support` as positions."""
    found = {}
    for name in ("beta", "coefficients", "support"):
        if (positions := lists.get(f"{name}_positions")) is not None:
            values = lists.get(f"{name}_values")
            found[name] = (
                positions.copy() if values is None else 1.0 * np.bincount(positions, values, p)
            )
    return found


def in_shard(design: Design, replicates: Ints, shard: Sequence[int]) -> Bools:
    """Which replicates belong to the shard I/N.

    Shards divide the replicates of each design, so no work on an X is done twice. The division
    depends neither on what is stored nor on what else the study contains.
    """
    index, count = shard
    offset = zlib.crc32(repr(tuple(design)).encode())
    return np.asarray((replicates + offset) % count == index - 1)
