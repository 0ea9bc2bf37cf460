"""Plausible models for y: sets of columns, drawn by their posterior probability."""

import itertools

import numpy as np

from rrsim.interface import Ints, Problem, tracked
from rrsim.solvers.subsets import Position, SubsetSampler

from .lasso import lasso_design, square_root_lasso
from .neighbours import closest

#: A chain starts from the square-root Lasso at each of these multiples of λ₀.
_CHAINS = (0.8, 0.45)
#: A model has at most this many columns for each row.
_LARGEST = 0.6
#: The grown model replaces both chains if its log posterior leads theirs by the first number, and
#: the first chain unless it trails that by the second.
_FAR, _NEAR = 10.0, 5.0


def draw_models(problem: Problem, rows: int, count: int, sweeps: int) -> list[Ints]:
    """`count` models, `sweeps` apart, with the chains taking turns. y has `rows` dimensions."""
    design, kept = lasso_design(problem, intercept=False), -(-count // len(_CHAINS))
    columns = np.flatnonzero(design.usable)
    pairs = np.searchsorted(columns, closest(problem)[0][columns]).clip(max=len(columns) - 1)
    most = min(int(_LARGEST * rows), len(columns))
    sampler = SubsetSampler(design.X[:, columns], problem.y, pairs, rows, most)

    settling = kept // 3 + 1
    turns = iter(tracked(range(3 * settling + 2 * kept), "drawing models"))

    def run(position: Position, steps: int) -> list[Position]:
        own = itertools.islice(turns, steps)
        return [position := sampler.advanced(problem.rng, position, sweeps) for _ in own]

    def settled(position: Position) -> tuple[Position, float]:
        visited = run(position, settling)
        return visited[-1], max(one.log_posterior for one in visited)

    starts = []
    for penalty in _CHAINS:
        sizes = np.abs(square_root_lasso(problem, penalty * design.scale) * design.scale)[columns]
        starts.append(Position(np.argsort(-sizes)[: min(np.count_nonzero(sizes), most)]))
    (first, of_first), (second, of_second), (grown, of_grown) = map(
        settled, [*starts, sampler.grown()]
    )
    # The second chain stands for large models, which are each improbable but many.
    if of_grown > max(of_first, of_second) + _FAR:
        second = grown
    if of_grown > of_first - _NEAR:
        first = grown
    chains = zip(run(first, kept), run(second, kept), strict=True)
    next(turns, None)  # which ends the loop
    models: list[Ints] = [columns[one.members] for turn in chains for one in turn]
    return models[:count]
