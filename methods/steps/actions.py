"""Group actions: the rearrangements of the errors that leave their law unchanged."""

from dataclasses import dataclass, replace

import numpy as np

from rrsim.interface import CLUSTERED, Floats, InputError, Ints, Problem, read_only, whole_number


@dataclass(frozen=True)
class Actions:
    """Random actions G, one a row: permutations, with (Gv)_i = v[table_i], or else multipliers."""

    table: np.ndarray
    invariance: str
    groups: Ints | None = None  #: the clusters, if rows move only within them or share a multiplier

    def __post_init__(self) -> None:
        object.__setattr__(self, "table", read_only(self.table))

    @property
    def flips_signs(self) -> bool:
        """Whether the actions multiply each row by a number, and move none."""
        return self.table.dtype.kind == "f"

    def __len__(self) -> int:
        return len(self.table)

    def first(self, count: int | None) -> "Actions":
        """The first `count` actions; all of them for None."""
        return replace(self, table=self.table[:count])

    def apply(self, vector: Floats) -> Floats:
        """Gv for each action, (actions, n)."""
        return self.table * vector if self.flips_signs else vector.take(self.table)

    def apply_each(self, vectors: Floats) -> Floats:
        """Each action applied to its own row of `vectors`."""
        if self.flips_signs:
            return np.asarray(self.table * vectors)
        return np.take_along_axis(vectors, self.table, axis=1)

    def renewed(self, rng: np.random.Generator, count: int) -> "Actions":
        """About `count` other actions with the same law.

        Renumbering the rows at random gives such, much faster than drawing them. It would leave
        the actions on a cluster of two rows as they are.
        """
        n = self.table.shape[1]
        if self.groups is not None:
            return draw_actions(rng, self.invariance, n, self.groups, count)
        tables = []
        for _ in range(-(-count // len(self))):
            order = rng.permutation(n)
            table = self.table[:count].take(order, axis=1)
            tables.append(table if self.flips_signs else order.argsort().take(table))
        return replace(self, table=np.vstack(tables))

    def inverse(self) -> "Actions":
        """The actions Gᵀ."""
        return self if self.flips_signs else replace(self, table=self.table.argsort(axis=1))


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


def draw_actions(
    rng: np.random.Generator, invariance: str, n: int, groups: Ints | None, count: int
) -> Actions:
    """New actions. Only the two invariances of clusters have `groups`."""
    if groups is not None and invariance == "independent_clusters":
        multipliers = draw_actions(rng, "independent", groups.max() + 1, None, count).table
        return Actions(multipliers[:, groups], invariance, groups)
    if groups is not None:
        return Actions(swap_within(rng, groups, count), invariance, groups)
    if invariance == "independent":  # in opposite pairs, so that the draws are symmetric
        normal = rng.standard_normal((-(-count // 2), 1, n))
        return Actions(np.hstack([normal, -normal]).reshape(-1, n)[:count], invariance)
    return Actions((flip_half if invariance == "sign" else swap_halves)(rng, n, count), invariance)


def group_actions(problem: Problem, count: int = 1000) -> Actions:
    """Random actions G that leave the errors' law unchanged: the ones that `rr` uses on this X.

    Parameters
    ----------
    problem : Problem
        Its invariance decides between permutations, sign flips and permutations within clusters.
        For errors that are only independent, each row is multiplied by a standard normal number,
        and for independent clusters each cluster is.
    count : int

    Returns
    -------
    Actions
        `apply(v)` has Gv in each row, (count, n), and `apply_each(V)` moves each row of V by its
        own action. `first(k)` and `inverse()` give actions again. `table`, (count, n), holds the
        multipliers if `flips_signs`, and otherwise the permutations.

    Examples
    --------
    >>> rrsim.methods.group_actions(problem, count=200).apply(problem.y).shape
    (200, 50)
    """
    whole_number("count", count, 1)

    invariance, n = problem.invariance, len(problem.X)
    groups = cluster_labels(problem) if invariance in CLUSTERED else None
    return problem.shared(
        ("actions", invariance, None if groups is None else groups.tobytes(), count),
        lambda: draw_actions(
            problem.shared_rng(f"{invariance} actions"), invariance, n, groups, count
        ),
    )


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
    """The problem's groups, which an invariance of clusters cannot do without."""
    if problem.groups is None:
        raise InputError(
            f"invariance {problem.invariance!r} needs groups: a cluster label for each row"
        )
    return problem.groups
