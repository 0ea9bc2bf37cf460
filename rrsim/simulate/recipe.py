"""What decides the trials of one method in one cell."""

from typing import NamedTuple

from rrsim.loading.component import Component
from rrsim.storage.records import GROUPS, Cell, Design
from rrsim.system.digest import digest

#: Raise this when trials change for a reason that lies in no law or method: the streams, the
#: scaling of X, or the way that a method's answer is stored.
RESULTS_VERSION = 1
#: The settings of a whole study that its trials depend on.
IDENTIFYING = ("seed", "level", "adjust")


class Recipe(NamedTuple):
    """All that decides the trials of one series, and all that a worker needs to compute them."""

    seed: int
    level: float
    cell: Cell
    covariates: Component
    errors: Component
    pattern: Component
    method: Component
    adjust: str | None = None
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
        # What has been added since the first release counts only where it has an effect.
        added = [one for one in (self.revision, self.adjust) if one not in (1, None)]
        return digest(RESULTS_VERSION, self.seed, self.level, self.cell, digests, *added)

    @property
    def revision(self) -> int:
        """Above 1 if the method's results have been corrected at this size alone."""
        revision = getattr(self.method.source.load(), "_revision", None)
        return revision(self.cell.n, self.cell.p) if revision else 1

    @property
    def matrix(self) -> tuple[int, Design, str]:
        """What decides X. Recipes that agree in this share their work on it."""
        return self.seed, self.cell.design, self.covariates.digest

    def name(self, replicate: int) -> str:
        """One of its trials, in words."""
        return f"{self.method.label} in replicate {replicate} of {self.cell}"
