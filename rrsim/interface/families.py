"""The families of response: how y is drawn and checked, its default methods, and its words."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rrsim.interface.errors import FamilyError, InputError
from rrsim.interface.traits import Traits
from rrsim.interface.types import Floats


class Family(NamedTuple):
    """One that rrsim does not know has only its name."""

    name: str
    model: str  #: as in "the linear model"
    units: str = ""  #: of a coefficient, unless they are those of y
    classes: tuple[int, ...] = ()  #: the only values that y may have, if there are such
    law: str = ""  #: what draws y in a study, in the place of an error law
    invariances: tuple[str, ...] = ()  #: the only ones: that of rows, and that of clusters
    default_method: str = ""  #: of `rrsim.infer`
    methods: tuple[str, ...] = ()  #: of a study that names none. The first is the baseline

    def check(self, y: Floats) -> None:
        """Refuse a response that is not of this family."""
        if self.classes and len(others := np.setdiff1d(y, self.classes)):
            allowed = " or ".join(map(str, self.classes))
            raise InputError(f"in the {self.name} family, y must be {allowed}, not {others[0]:g}")

    def require(self, label: str, traits: Traits) -> None:
        """Refuse a method that has no form for this family."""
        if traits.families is not None and self.name not in traits.families:
            raise FamilyError(
                f"{label} has no {self.model} form, and needs family={' or '.join(traits.families)}"
                f". For {self.name}, use {self.default_method or 'your own methods and baseline'}",
                self.name,
            )


LINEAR = Family(
    "gaussian", "linear", default_method="rr_averaged", methods=("rr", "dlasso", "silm")
)
LOGISTIC = Family(
    "binomial",
    "logistic",
    units="log odds",
    classes=(0, 1),
    law="rrsim.simulate.responses.binomial",
    invariances=("independent", "independent_clusters"),
    default_method="logistic_refit",
    methods=("logistic_refit", "lasso_proj", "oracle"),
)
FAMILIES: Mapping[str, Family] = {one.name: one for one in (LINEAR, LOGISTIC)}


def family_of(name: object) -> Family:
    """The family of any name."""
    if not isinstance(name, str) or not name:
        raise InputError(f"family must be a name, such as {' or '.join(FAMILIES)}, not {name!r}")
    return FAMILIES.get(name) or Family(name, name)
