"""What an analysis assumes: the family, the invariance and the groups, and whether they agree."""

from typing import Any

import numpy as np
import pandas as pd

from rrsim.inference.inputs import cluster_numbers
from rrsim.interface.checks import listing
from rrsim.interface.errors import InputError
from rrsim.interface.families import Family
from rrsim.interface.messages import caution, notice
from rrsim.interface.problem import CLUSTERED
from rrsim.interface.traits import Traits
from rrsim.interface.types import Bools, Ints


def assumed_invariance(named: str | None, traits: Traits, groups: Any, family: Family) -> str:
    """The one that the user has named, or else that which the groups or the method imply."""
    if named and family.invariances and named not in family.invariances:
        raise InputError(
            f"invariance {named!r} has no meaning in the {family.name} family, where rows or their "
            "groups are independent"
        )
    if groups is None:
        return named or traits.default_invariance
    if traits.uses_groups is False:
        raise InputError(
            "this method would ignore the groups, and so give intervals that are too short; "
            f"{family.default_method} uses them"
        )
    return named or (family.invariances[1] if family.invariances else traits.invariance_with_groups)


def checked_groups(groups: Any, n: int, traits: Traits, invariance: str) -> Ints | None:
    """Each row's cluster, numbered from 0."""
    if groups is None:
        if invariance in CLUSTERED:
            raise InputError(
                f"invariance {invariance!r} needs groups: a cluster label for each row"
            )
        return None
    if traits.uses_groups and invariance not in CLUSTERED:
        caution("groups is ignored unless invariance is 'independent_clusters' or 'cluster'")
    return cluster_numbers(groups, n, invariance)


def tell_of_clusters(groups: Ints, targets: pd.Index, varies: Bools, is_linear: bool) -> None:
    """Say which rows the estimates rest on, given which of the targets vary within clusters."""
    sizes = np.bincount(groups)
    notice(f"there are {len(sizes):,} clusters")
    if not varies.all():
        notice(
            "constant within clusters, and so estimated from the differences between them: "
            f"{listing(targets[~varies], 12)}"
        )
    if is_linear and varies.any() and (alone := np.count_nonzero(sizes == 1)):
        notice(
            f"{alone:,} of the clusters have one row, which says nothing about a column that "
            "varies within the others"
        )
