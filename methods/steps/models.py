"""Plausible models for y: sets of columns, drawn by their posterior probability."""

import numpy as np

from rrsim.interface import Ints, Problem
from rrsim.solvers.subsets import SubsetSampler

from .lasso import closest_others, lasso_design, square_root_lasso

#: A chain starts from the square-root Lasso at each of these multiples of λ₀.
CHAINS = (0.8, 0.45)
#: A model has at most this many columns for each row.
_LARGEST = 0.6


def draw_models(problem: Problem, rows: int, count: int, sweeps: int) -> list[Ints]:
    """`count` models, `sweeps` apart, after half as many that are left out.

    The chains take turns in the list. `rows` is the number of dimensions that y has.
    """
    design = lasso_design(problem, intercept=False)
    columns = np.flatnonzero(design.usable)
    X, most = design.X[:, columns], min(int(_LARGEST * rows), len(columns))
    pairs = problem.shared("partners", lambda: closest_others(X, np.arange(len(columns)))[0])
    sampler, chains = SubsetSampler(X, problem.y, pairs, rows, most), []
    kept = -(-count // len(CHAINS))
    for penalty in CHAINS:
        sizes = np.abs(square_root_lasso(problem, penalty * design.scale) * design.scale)[columns]
        members: Ints = np.argsort(-sizes)[: min(np.count_nonzero(sizes), most)]
        ridge, chain = 1.0, []
        for _ in range(kept // 2 + kept):
            members, ridge = sampler.advanced(problem.rng, members, ridge, sweeps)
            chain.append(columns[members])
        chains.append(chain[-kept:])
    return [model for turn in zip(*chains, strict=True) for model in turn][:count]
