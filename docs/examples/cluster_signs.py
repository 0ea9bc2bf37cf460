"""A variant of RR with a group of its own: sign flips of whole clusters."""

from dataclasses import dataclass, replace

import numpy as np

import rrsim
from rrsim.methods import clime_scores, randomize, square_root_lasso


@dataclass
class ClusterSigns:
    signs: np.ndarray  # (draws, n), and constant within each cluster

    def apply(self, residuals):
        return self.signs * residuals


def rr_cluster_signs(problem, draws=1000):
    # The cluster invariance would remove each cluster's means, and the treatment with them.
    problem = replace(problem, invariance="sign")
    flips = problem.rng.choice([-1.0, 1.0], (draws, problem.groups.max() + 1))
    actions = ClusterSigns(flips[:, problem.groups])
    return randomize(problem, square_root_lasso(problem), clime_scores(problem), actions)


def trial(rng):
    """Sixty schools of four pupils. Half of the schools are treated, with an effect of 1."""
    schools = np.arange(240) // 4
    treated = rng.permutation(np.arange(60) % 2)[schools]
    X = np.column_stack([treated, rng.standard_normal((240, 20))])
    y = treated + X[:, 1] + rng.standard_normal(60)[schools] + rng.standard_normal(240)
    return X, y, schools


if __name__ == "__main__":
    X, y, schools = trial(np.random.default_rng(0))
    print(rrsim.infer(X, y, rr_cluster_signs, targets=[0], invariance="sign", groups=schools))
