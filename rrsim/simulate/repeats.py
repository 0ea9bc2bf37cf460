"""Refusing a law or a model that gives every replicate the same noise."""

import numpy as np

from rrsim.interface.errors import InputError
from rrsim.interface.types import Floats
from rrsim.loading.bundle import modules_of
from rrsim.loading.component import built
from rrsim.simulate.recipe import Recipe
from rrsim.simulate.samples import Replicate

_TRIED = 4


def require_fresh_noise(recipe: Recipe) -> None:
    """Such a study would report one data set's result with an error of zero."""
    group = "models" if "models" in recipe.laws else "errors"
    if (law := recipe.laws[group]).source.is_builtin:
        return
    first, again = _noise(recipe, 0), _noise(recipe, 0)
    fault = "all the replicates have the same data"
    if _is_same(first, again):
        repeats = all(_is_same(first, _noise(recipe, index)) for index in range(1, _TRIED))
    else:  # it may keep a generator of its own, which each worker starts from the same seed
        fault = "the replicates of different workers have the same data"
        repeats = _is_same(_noise_on_loading(recipe, 0), _noise_on_loading(recipe, 1))
    if repeats:
        raise InputError(
            f"{fault}, or the same noise, under {group}.{law.label}. It must draw from the rng "
            "that it is given, and set no seed of its own"
        )


def _noise(recipe: Recipe, index: int) -> tuple[Floats, Floats]:
    """y, and what the linear model leaves of it."""
    sample = Replicate(recipe, index).sample(recipe)
    return sample.y, sample.noise


def _noise_on_loading(recipe: Recipe, index: int) -> tuple[Floats, Floats]:
    built.cache_clear()
    modules_of.cache_clear()
    return _noise(recipe, index)


def _is_same(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> bool:
    """A response that is constant by chance, and one without noise, are no fault."""
    (y, noise), (other_y, other_noise) = first, second
    rounding = 1e-9 * np.abs(y).max()
    if np.ptp(noise) > rounding and np.allclose(noise, other_noise, rtol=0, atol=rounding):
        return True
    return bool(np.ptp(y) > 0 and np.array_equal(y, other_y))
