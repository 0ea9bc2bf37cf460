"""What an analysis assumes: the family, the invariance and the groups, and whether they agree."""

from typing import Any

import numpy as np
import pandas as pd

from rrsim.inference.inputs import cluster_numbers
from rrsim.interface.checks import listing
from rrsim.interface.errors import InputError
from rrsim.interface.messages import caution, notice
from rrsim.interface.problem import CLUSTERED, FAMILIES
from rrsim.interface.types import Bools, Ints
from rrsim.loading.methods import DEFAULT_METHODS

_OF_ANY_FAMILY = ("independent", "independent_clusters")


def checked_family(named: str | None, invariance: str | None, method: Any, groups: Any) -> str:
    """The family, unless the method has no form for it or for the groups."""
    family = named or "gaussian"
    if family not in getattr(method, "families", FAMILIES):
        raise InputError(
            f"{type(method).__name__} has no logistic form; logistic_refit and lasso_proj have one"
            if family == "binomial"
            else f'{type(method).__name__} needs --family binomial, or in Python family="binomial"'
        )
    if family == "binomial" and invariance not in (None, *_OF_ANY_FAMILY):
        raise InputError(
            f"invariance {invariance!r} has no meaning in the binomial family, where rows "
            "or their groups are independent"
        )
    if groups is not None and not getattr(method, "uses_groups", True):
        raise InputError(
            f"{type(method).__name__} would ignore the groups, and so give intervals that are too "
            f"short; {DEFAULT_METHODS[family]} uses them"
        )
    return family


def assumed_invariance(named: str | None, method: Any, groups: Any, family: str | None) -> str:
    """The one that the user has named, or else that which the groups or the method imply."""
    if groups is None:
        return named or str(getattr(method, "default_invariance", "exchangeable"))
    if family == "binomial":
        return named or "independent_clusters"
    return named or str(getattr(method, "invariance_with_groups", "cluster"))


def checked_groups(groups: Any, n: int, method: Any, invariance: str) -> Ints | None:
    """Each row's cluster, numbered from 0."""
    if groups is None:
        if invariance in CLUSTERED:
            raise InputError(
                f"invariance {invariance!r} needs groups: a cluster label for each row"
            )
        return None
    if hasattr(method, "uses_groups") and invariance not in CLUSTERED:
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
