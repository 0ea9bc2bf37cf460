"""From a recipe to a replicate's data, the truth behind them, and the problem that they pose."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from rrsim.interface.arrays import finite_array, read_only
from rrsim.interface.errors import InputError
from rrsim.interface.families import Family, family_of
from rrsim.interface.problem import Problem, StudyProblem
from rrsim.interface.shared import SharedWork
from rrsim.interface.streams import stream
from rrsim.interface.types import Floats, Ints
from rrsim.loading.component import Component
from rrsim.simulate.draws import Data, draw_covariates, draw_errors, draw_model, draw_pattern
from rrsim.simulate.facts import Facts, of_a_law, of_a_model
from rrsim.simulate.recipe import Recipe

#: The variance of an error law is estimated from about this many errors, on this many matrices.
_PILOT_ERRORS, _PILOT_MATRICES = 100_000, 20
_noise_variances: dict[tuple[object, ...], float] = {}


@lru_cache(maxsize=8)
def _ramp(size: int) -> Floats:
    return np.linspace(1, 2, size)


@lru_cache(maxsize=16)
def _positions(count: int) -> Ints:
    return read_only(np.arange(count))


def _checksum(values: Floats) -> float:
    """A number that differs for other values, and that rounding hardly moves."""
    flat, ramp = values.ravel(), _ramp(values.size)
    return float(np.abs(flat).dot(ramp) + flat.dot(ramp) / 2)


def _laws(recipe: Recipe) -> tuple[object, ...]:
    return recipe.cell.s, *((one.label, one.digest) for one in recipe.laws.values())


def _noise_variance(recipe: Recipe) -> float:
    """The mean of var(ε), from draws that no trial uses."""
    key, variances = (recipe.seed, recipe.cell.design, *_laws(recipe)), []
    if key not in _noise_variances:
        for i in range(_PILOT_MATRICES):
            X = draw_covariates(recipe, f"pilot {i}")
            beta = draw_pattern(recipe, f"pilot {i}", X)[0]
            for j in range(-(-_PILOT_ERRORS // (_PILOT_MATRICES * len(X)))):
                variances.append(np.var(draw_errors(recipe, f"pilot {i} {j}", X, beta)[0]))
        _noise_variances[key] = float(np.mean(variances))
    return _noise_variances[key]


class Sample(NamedTuple):
    """The response of one cell in one replicate, and the truth behind it."""

    # As a method sees them. The first three are read-only.
    y: Floats
    groups: Ints | None
    targets: Ints  #: with contrasts, the columns that those involve
    contrasts: Floats | None
    support: Ints
    family: Family
    # In the order in which the targets are stored.
    names: tuple[str, ...]
    grouping: str  #: see `Series`
    truth: Floats
    positions: Floats | None  #: in the raw X; contrasts have none
    places: Ints  #: where each is in a method's answer
    scale: Floats  #: what that answer is divided by
    checksums: tuple[float, ...]  #: of X, the errors and β
    beta: Floats  #: for the raw X
    noise: Floats  #: y − Xβ, or ε as its law drew it


class Replicate:
    """One draw of X, and the samples of the recipes that share it."""

    def __init__(self, recipe: Recipe, index: int) -> None:
        self.index, draw = index, recipe.sampling.draw("X", index)
        self._laws = recipe.laws
        self._samples: dict[tuple[object, ...], Sample] = {}
        self._modelled = draw_model(recipe, index) if "models" in recipe.laws else None
        self.raw = self._modelled.X if self._modelled else draw_covariates(recipe, draw)
        key, p = (recipe.seed, *recipe.cell.design, draw), recipe.cell.p
        #: For each column that methods see, its position in the raw X; and the reverse.
        self.columns = self.places = _positions(p)
        X = self.raw
        if recipe.sampling.shuffle:
            self.columns = stream(*key, "shuffle").permutation(p)
            self.places, X = np.argsort(self.columns), X[:, self.columns]
        #: Methods see their columns divided by this. So are their intervals, before scoring.
        self.scale: Floats = np.ones(p) if self._modelled else self._sizes[self.columns]
        self.shared = SharedWork(X if self._modelled else X / self.scale, key)
        self.X, self._checksum = self.shared.X, _checksum(self.raw)

    @cached_property
    def _sizes(self) -> Floats:
        sizes = np.sqrt(np.sum(self.raw**2, axis=0) / (len(self.raw) - 1))
        return np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def facts(self) -> Facts:
        """About the data as they were drawn."""
        if self._modelled:
            return of_a_model(self._modelled.others)
        return of_a_law(self._laws["covariates"], len(self.columns))

    def facts_for_method(self, names: Collection[str]) -> dict[str, Any]:
        """Those with these names. A law's Σ is that of the scaled and shuffled X that it sees."""
        found = {name: self.facts[name]() for name in names if name in self.facts}
        if found and not self._modelled:
            Sigma = found["Sigma"][np.ix_(self.columns, self.columns)]
            found["Sigma"] = Sigma / np.outer(self.scale, self.scale)
        return found

    def move_to(self, index: int) -> None:
        """Become another replicate with the same X, and keep the work on it."""
        if index != self.index:
            self.index, self._samples = index, {}

    def sample(self, recipe: Recipe) -> Sample:
        """The cell's data, which do not depend on its invariance."""
        key = (recipe.sampling, *_laws(recipe))
        if (sample := self._samples.get(key)) is None:
            data, noise = (
                (self._modelled, self._modelled.y) if self._modelled else self._linear(recipe)
            )
            sample = self._samples[key] = self._posed(recipe, data, noise)
        return sample

    def problem(self, recipe: Recipe, sample: Sample | None = None) -> Problem:
        """What the recipe's method is given. Each gets views of its own, which it may reshape."""
        sample, cell = sample or self.sample(recipe), recipe.cell
        return StudyProblem.of(
            X=self.X.view(),
            y=sample.y.view(),
            targets=sample.targets.view(),
            level=recipe.level,
            invariance=cell.invariance,
            groups=None if sample.groups is None else sample.groups.view(),
            _stream=(recipe.seed, *cell.design, self.index, "method", *cell, recipe.method.label),
            _shared=self.shared,
            absorbed=0,
            column_scale=read_only(self.scale),
            family=sample.family.name,
            controls=_positions(0).view(),
            factors=read_only(np.arange(cell.p)),
        )

    def _linear(self, recipe: Recipe) -> tuple[Data, Floats]:
        """y = Xβ + ε, and ε as its law drew it."""
        X, snr = self.raw, recipe.sampling.snr
        beta, targets = draw_pattern(recipe, recipe.sampling.draw("beta", self.index), X)
        errors, groups = draw_errors(recipe, self.index, X, beta)
        if (family := family_of(recipe.sampling.family)).law:  # which has drawn y itself
            family.check(errors)
            return Data(X, errors, beta, targets, groups, family), errors
        signal, factor = X @ beta, 1.0
        if snr is not None:
            if not (np.var(signal) > 0 and _noise_variance(recipe) > 0):
                raise InputError(f"snr has no meaning in {recipe.cell}: Xβ or ε does not vary")
            factor = np.sqrt(np.var(signal) / (snr * _noise_variance(recipe)))
        y = finite_array("y", signal + factor * errors, errors.shape)
        return Data(X, y, beta, targets, groups, family), errors

    def _posed(self, recipe: Recipe, data: Data, noise: Floats) -> Sample:
        """The data with their targets, in the columns that methods see."""
        names, grouping, asked = _targets(recipe, data)
        checksums = self._checksum, _checksum(noise), _checksum(data.beta)
        noise = data.y - data.X @ data.beta if self._modelled else noise
        beta, seen, contrasts = self._with_exact_zeros(data), self.places, None
        if asked.ndim == 1:
            truth, positions = beta[asked], seen[asked]
            scale = self.scale[positions]
        else:
            terms = asked * beta  # a sum that is zero but for rounding is a null target
            truth = terms.sum(axis=1)
            truth[abs(truth) <= data.rounding * abs(terms).sum(axis=1)] = 0
            contrasts, scale = asked[:, self.columns] / self.scale, np.ones(len(asked))
            positions = (contrasts != 0).argmax(axis=1)
        # The columns are in random order, so sorting by them puts the targets in random order too.
        order = places = _positions(len(positions))
        if recipe.sampling.shuffle:
            places = np.argsort(order := np.argsort(positions))
        targets = positions[order] if contrasts is None else np.flatnonzero(contrasts.any(axis=0))
        return Sample(
            data.y,
            None if data.groups is None else read_only(data.groups, int),
            read_only(targets, int),
            None if contrasts is None else contrasts[order],
            beta[self.columns].nonzero()[0],
            data.family,
            names,
            grouping,
            truth,
            asked.astype(float) if contrasts is None else None,
            places,
            scale,
            checksums,
            beta,
            noise,
        )

    def _with_exact_zeros(self, data: Data) -> Floats:
        """A β that was worked out has rounding errors where it should be zero."""
        sizes = np.abs(data.beta)
        is_small = sizes <= data.rounding * sizes.max(initial=1)
        if not np.count_nonzero(sizes[is_small]):
            return data.beta + 0.0  # which has no −0
        return np.where(
            is_small & (sizes * self._sizes <= data.rounding * np.std(data.y)), 0, data.beta
        )


def _targets(recipe: Recipe, data: Data) -> tuple[tuple[str, ...], str, Any]:
    """Their names, how they are grouped, and their positions or a row of weights for each."""
    p, contrasts, targets = recipe.cell.p, dict(recipe.sampling.contrasts), data.targets
    if contrasts:
        weights = [
            np.bincount([j for j, _ in one], [a for _, a in one], p) for one in contrasts.values()
        ]
        return tuple(contrasts), "truth", np.array(weights)
    if targets is None or recipe.sampling.targets == "all":
        return recipe.targets or _names_by_position(recipe, range(p)), "pooled", np.arange(p)
    if isinstance(targets, Mapping):
        names = recipe.targets if set(recipe.targets) == set(targets) else tuple(targets)
        targets = [targets[name] for name in names]
    elif recipe.targets[:1] == ("target_1",):
        names = tuple(f"target_{i + 1}" for i in range(len(targets)))
    else:
        names = _names_by_position(recipe, targets)
    if recipe.targets not in ((), names):
        where = list(recipe.components)[-2]
        raise InputError(f"{where} must name the same targets every time, as {{name: position}}")
    return names, "truth" if "models" in recipe.laws else "name", np.array(targets)


def _names_by_position(recipe: Recipe, positions: Iterable[int]) -> tuple[str, ...]:
    """They count as the model's own language does."""
    first = _first_position(recipe.laws.get("models"))
    return tuple([f"beta_{j + first}" for j in positions])


@lru_cache(maxsize=256)
def _first_position(model: Component | None) -> int:
    return getattr(model and model.source.load(), "first_position", 0)


def describe_targets(recipe: Recipe, replicate: Replicate) -> tuple[tuple[str, ...], str]:
    """A cell's names and grouping. A model's unnamed targets are numbered if they move about."""
    sample = replicate.sample(recipe)
    is_unnamed = sample.grouping == "truth" and sample.names[0].startswith("beta_")
    if "models" in recipe.laws and is_unnamed:
        others = {_targets(recipe, draw_model(recipe, index))[0] for index in range(1, 4)}
        if others != {sample.names}:
            return tuple(f"target_{i + 1}" for i in range(len(sample.names))), sample.grouping
    return sample.names, sample.grouping
