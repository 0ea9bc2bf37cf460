"""The built-in methods. Each is a callable from a `Problem` to `Intervals`, like a user's.

`group_actions` and `square_root_lasso` are two of their steps, for building variants of your own.
"""

from typing import TYPE_CHECKING, Any

from ._actions import group_actions
from ._lasso import square_root_lasso
from .blpr import BLPR
from .dlasso import DebiasedLasso
from .hdi import HDI
from .rr import RR
from .rr_plus import RRPlus
from .rr_published import RRPublished
from .rr_tuning_free import RRTuningFree
from .silm import SILM

if TYPE_CHECKING:
    from .estimator import ResidualRandomization

__all__ = [
    "BLPR",
    "HDI",
    "RR",
    "SILM",
    "DebiasedLasso",
    "RRPlus",
    "RRPublished",
    "RRTuningFree",
    "ResidualRandomization",
    "group_actions",
    "square_root_lasso",
]


def __getattr__(name: str) -> Any:
    if name == "ResidualRandomization":  # on first use, so that workers do not load scikit-learn
        from .estimator import ResidualRandomization

        return ResidualRandomization
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
