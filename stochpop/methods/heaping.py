"""Ages that were reported rounded to 0 and 5."""

import numpy as np

from stochpop.support.axes import OPEN_AGE

_AGES = np.arange(23, 63)
# The UN calls data with an index from here on "approximate", and from 125 "rough".
_APPROXIMATE = 110.0
_CHANCE_SDS = 4.0
# Each group of ten years has one age ending in 0 and one in 5, with all who were rounded to them.
_EDGES = np.arange(8, OPEN_AGE, 10)


def whipple_index(population: np.ndarray) -> float:
    """Of `[..., age]`: 100 if no age is preferred, and 500 if all end in 0 or 5."""
    counts = population[..., _AGES]
    return float(500 * counts[..., _AGES % 5 == 0].sum() / max(counts.sum(), 1e-9))


def is_heaped(population: np.ndarray) -> bool:
    """Beyond what chance gives in a population of its size."""
    chance = 200 / max(population[..., _AGES].sum(), 1) ** 0.5
    return whipple_index(population) > _APPROXIMATE + _CHANCE_SDS * chance


def smoothed(population: np.ndarray) -> np.ndarray:
    """`[sex, age]` with the ages 8 to 97 shared out anew, within groups that keep their totals."""
    from scipy.interpolate import CubicSpline, PchipInterpolator  # slow, and seldom needed

    below = np.cumsum(population, axis=-1)[..., _EDGES] - population[..., _EDGES]
    ages, found = np.arange(_EDGES[0], _EDGES[-1] + 1), population.astype(float)
    for sex, sums in enumerate(below):
        counts = np.diff(CubicSpline(_EDGES, sums)(ages))
        if counts.min() < 0:  # the monotone spline is rougher, but cannot dip
            counts = np.diff(PchipInterpolator(_EDGES, sums)(ages)).clip(min=0)
        found[sex, ages[:-1]] = counts
    return found
