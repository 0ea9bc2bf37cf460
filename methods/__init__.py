"""The built-in methods, and the steps that they are made of.

Each method is a callable from a `Problem` to `Intervals`, like a user's. `rr` is four steps, any of
which can be replaced:

>>> from rrsim.methods import clime_scores, group_actions, randomize, square_root_lasso
>>> coefficients = square_root_lasso(problem)
>>> scores = clime_scores(problem)
>>> actions = group_actions(problem)
>>> answer = randomize(problem, coefficients, scores, actions)
>>> np.allclose(answer.lower, rrsim.methods.RR()(problem).lower)
True
"""

from typing import TYPE_CHECKING, Any

from .blpr import BLPR
from .dlasso import DebiasedLasso
from .double_selection import DoubleSelection
from .hdi import HDI
from .lasso_proj import LassoProjection
from .logistic_refit import LogisticRefit
from .multi_split import MultiSplit
from .oracle import Oracle
from .ridge_proj import RidgeProjection
from .rr import RR
from .rr_averaged import RRAveraged
from .rr_plus import RRPlus
from .rr_published import RRPublished
from .rr_tuning_free import RRTuningFree
from .silm import SILM
from .steps.actions import group_actions
from .steps.clime import clime_path, clime_scores
from .steps.clusters import cluster_lasso, within_clusters
from .steps.cross_validation import cross_validated_lasso
from .steps.lasso import square_root_lasso
from .steps.nodewise import nodewise_scores
from .steps.randomize import randomize

if TYPE_CHECKING:
    from rrsim.inference.estimator import ResidualRandomization

__all__ = [
    "BLPR",
    "HDI",
    "RR",
    "SILM",
    "DebiasedLasso",
    "DoubleSelection",
    "LassoProjection",
    "LogisticRefit",
    "MultiSplit",
    "Oracle",
    "RRAveraged",
    "RRPlus",
    "RRPublished",
    "RRTuningFree",
    "ResidualRandomization",
    "RidgeProjection",
    "clime_path",
    "clime_scores",
    "cluster_lasso",
    "cross_validated_lasso",
    "group_actions",
    "nodewise_scores",
    "randomize",
    "square_root_lasso",
    "within_clusters",
]


def __getattr__(name: str) -> Any:
    if name == "ResidualRandomization":  # on first use, so that workers do not load scikit-learn
        from rrsim.inference.estimator import ResidualRandomization

        return ResidualRandomization
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
