"""Error in the base population: one level, and a smooth curve by age for each sex."""

import numpy as np

from stochpop.engine import links
from stochpop.engine.arrays import Array, tents
from stochpop.support.axes import OPEN_AGE, SEXES

_KNOTS = range(0, OPEN_AGE + 1, 10)
TERMS = 1 + len(SEXES) * len(_KNOTS)


def prior_sd(level_percent: float, by_age_percent: float) -> np.ndarray:
    return np.array([level_percent] + [by_age_percent] * (TERMS - 1))


def apply(base: Array, percent: Array) -> Array:
    """The base population `[..., sex, age]` with the errors `percent[..., term]`."""
    by_age = percent[..., 1:].reshape(*percent.shape[:-1], len(SEXES), len(_KNOTS)) @ tents(_KNOTS)
    return base * links.from_log_percent(percent[..., :1, None] + by_age)
