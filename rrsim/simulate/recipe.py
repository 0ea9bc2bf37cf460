"""What decides the trials of one method in one cell."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rrsim.interface.families import LINEAR
from rrsim.loading.component import Component
from rrsim.storage.records import Cell
from rrsim.system.digest import digest

#: Raise this when trials change for a reason that lies in no law or method: the streams, the
#: scaling of X, or the way that a method's answer is stored.
RESULTS_VERSION = 2


class Sampling(NamedTuple):
    """The settings that say how data are drawn from the laws, and what is asked about them."""

    fixed: tuple[str, ...] = ()
    designs: int = 1
    snr: float | None = None
    targets: str | None = None
    shuffle: bool = False
    #: Each one's name, and its pairs of a position and a weight.
    contrasts: tuple[tuple[str, tuple[tuple[int, float], ...]], ...] = ()
    family: str = LINEAR.name

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "Sampling":
        """Those of a checked config."""
        contrasts = tuple(
            (name, tuple(sorted((int(j), float(weight)) for j, weight in weights.items())))
            for name, weights in config["contrasts"].items()
        )
        fixed, snr = tuple(sorted(config["fixed"])), config["snr"] and float(config["snr"])
        asked = config["targets"], config["shuffle"], contrasts, config["family"]
        return cls(fixed, config["designs"], snr, *asked)

    def draw(self, what: str, replicate: int) -> int:
        """Which draw of "X" or "beta" a replicate has. Replicates are dealt among the designs."""
        return replicate % self.designs if what in self.fixed else replicate


#: The settings of a whole study that its trials depend on.
IDENTIFYING = ("seed", "level", "adjust", *Sampling._fields)


class Recipe(NamedTuple):
    """All that decides the trials of one series, and all that a worker needs to compute them."""

    seed: int
    level: float
    cell: Cell
    laws: Mapping[str, Component]  #: by group: a model, or covariates, errors and a pattern
    method: Component
    adjust: str | None = None
    sampling: Sampling = Sampling()
    targets: tuple[str, ...] = ()

    @property
    def components(self) -> dict[str, Component]:
        """The laws and the method, by their place in the config."""
        parts = {**self.laws, "methods": self.method}
        return {f"{group}.{one.label}": one for group, one in parts.items()}

    @property
    def key(self) -> str:
        """Its hash. Labels count, since they name the random streams."""
        digests = {name: component.digest for name, component in self.components.items()}
        # A setting counts only where it is not its default, so that a new one changes no key.
        settings = {"adjust": self.adjust, **self.sampling._asdict()}
        usual = self._field_defaults | Sampling._field_defaults
        changed = {name: value for name, value in settings.items() if value != usual[name]}
        return digest(RESULTS_VERSION, self.seed, self.level, self.cell, digests, changed)

    def has_settings(self, config: Mapping[str, Any]) -> bool:
        """Whether a study with this config draws, asks and adjusts alike."""
        theirs = config["seed"], config["level"], config["adjust"], Sampling.of(config)
        return theirs == (self.seed, self.level, self.adjust, self.sampling)

    @property
    def matrix(self) -> tuple[object, ...]:
        """What decides X. Recipes that agree in this share their work on it."""
        sampling, law = self.sampling, next(iter(self.laws.values()))
        s = self.cell.s if "models" in self.laws else None
        designs = sampling.designs if sampling.fixed else None
        return self.seed, self.cell.design, law.digest, s, designs, sampling.shuffle

    def name(self, replicate: int) -> str:
        """One of its trials, in words."""
        return f"{self.method.label} in replicate {replicate} of {self.cell}"
