"""Group actions: the rearrangements of the errors that leave their law unchanged."""

from dataclasses import dataclass

import numpy as np

from rrsim import InputError, Problem
from rrsim._design import read_only
from rrsim._types import Floats, Ints

#: XᵀGX is formed in blocks of at most this many rows, so that it is never p × p for large p.
_BLOCK = 512


@dataclass(frozen=True)
class Actions:
    """Random actions G, one a row: permutations, with (Gv)_i = v[table_i], or else signs."""

    table: np.ndarray

    def __post_init__(self) -> None:
        object.__setattr__(self, "table", read_only(self.table))

    @property
    def flips_signs(self) -> bool:
        """Whether the actions are sign flips."""
        return self.table.dtype.kind == "f"

    def __len__(self) -> int:
        return len(self.table)

    def first(self, count: int | None) -> "Actions":
        """The first `count` actions; all of them for None."""
        return Actions(self.table[:count])

    def apply(self, vector: Floats) -> Floats:
        """Gv for each action, (actions, n)."""
        return self.table * vector if self.flips_signs else vector.take(self.table)

    def apply_each(self, vectors: Floats) -> Floats:
        """Each action applied to its own row of `vectors`."""
        if self.flips_signs:
            return np.asarray(self.table * vectors)
        return np.take_along_axis(vectors, self.table, axis=1)

    def inverse(self) -> "Actions":
        """The actions Gᵀ."""
        return self if self.flips_signs else Actions(self.table.argsort(axis=1))


def swap_halves(rng: np.random.Generator, n: int, count: int) -> Ints:
    """Condition 3: map two random halves onto each other. An odd row stays where it is."""
    half = n // 2
    shuffled = rng.permuted(np.tile(np.arange(n), (count, 1)), axis=1)
    first, second = shuffled[:, :half], shuffled[:, half : 2 * half]
    images = np.hstack([second, rng.permuted(first, axis=1), shuffled[:, 2 * half :]])
    table = np.empty_like(shuffled)
    np.put_along_axis(table, shuffled, images, axis=1)
    return table


def flip_half(rng: np.random.Generator, n: int, count: int) -> Floats:
    """Condition 4: flip a random half of the signs. An odd row gets a random sign."""
    signs = np.tile(np.resize([1.0, -1.0], n), (count, 1))
    if n % 2:
        signs[:, -1] = rng.choice([1.0, -1.0], count)
    return rng.permuted(signs, axis=1)


def swap_within(rng: np.random.Generator, groups: Ints, count: int) -> Ints:
    """Condition 5: `swap_halves` in each cluster.

    The condition leaves a cluster of two rows a single action, which would add nothing to the
    spread of the draws. Such a pair is swapped half of the time instead.
    """
    table = np.empty((count, len(groups)), dtype=int)
    for label in np.unique(groups):
        rows = np.flatnonzero(groups == label)
        if len(rows) == 2:
            table[:, rows] = rng.permuted(np.tile(rows, (count, 1)), axis=1)
        else:
            table[:, rows] = rows[swap_halves(rng, len(rows), count)]
    return table


def group_actions(problem: Problem, count: int = 1000) -> Actions:
    """`count` actions for the problem's invariance: the ones that `rr` uses on this X.

    `group_actions(problem).apply(v)` has Gv in each row.
    """

    def draw() -> Actions:
        rng, n = problem.shared_rng(f"{problem.invariance} actions"), len(problem.X)
        if problem.invariance == "cluster":
            return Actions(swap_within(rng, cluster_labels(problem), count))
        return Actions((flip_half if problem.invariance == "sign" else swap_halves)(rng, n, count))

    clusters = cluster_labels(problem).tobytes() if problem.invariance == "cluster" else None
    return problem.shared(("actions", problem.invariance, clusters, count), draw)


def recentred(moved: Floats, vector: Floats, groups: Ints) -> Floats:
    """Gv for cluster actions, freed of its pull towards −v. v has mean zero in each cluster.

    In a cluster of even size J no row stays in place, so Gv has mean −v/(J − 1) over the actions.
    More clusters do not dilute that: with clusters of four, a 5% test rejects about one time in
    six. This removes the mean, and restores the variance that goes with it.
    """
    sizes = np.bincount(groups)[groups]
    pull = np.where((sizes % 2 == 0) & (sizes > 2), 1 / np.maximum(sizes - 1, 1), 0.0)
    return np.asarray((moved + pull * vector) / np.sqrt(1 - pull**2))


def cluster_labels(problem: Problem) -> Ints:
    """The problem's groups, which the cluster invariance cannot do without."""
    if problem.groups is None:
        raise InputError("invariance 'cluster' needs groups: a cluster label for each row")
    return problem.groups


def mean_action_norm(problem: Problem, draws: int, used: int | None) -> float:
    """c̄: the mean over the first `used` of `draws` actions of the largest entry of |XᵀGX/n|."""

    def compute() -> float:
        actions = group_actions(problem, draws).first(used)
        # c̄ is a Monte Carlo mean, good to about 1%, so single precision loses nothing.
        scale = float(np.abs(problem.X).max())
        X = (problem.X / scale).astype(np.float32)

        def largest_entry(action: int) -> float:
            row = actions.table[action]
            moved = X * row.astype(np.float32)[:, None] if actions.flips_signs else X[row]
            blocks = (X[:, j : j + _BLOCK].T @ moved for j in range(0, X.shape[1], _BLOCK))
            return max(float(max(block.max(), -block.min())) for block in blocks)

        entries = problem.map(largest_entry, range(len(actions)), "group actions")
        return float(np.mean(entries)) * scale**2 / len(X)

    return problem.shared(("action norm", problem.invariance, draws, used), compute)
