"""Moving the age and sex patterns of a year's rates, with their levels kept.

Patterns move in two ways: from year to year, by the few numbers of `PATTERNS`, and once and for
all, by a smooth curve over age for each of `SHAPES`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine import links, mortality_levels
from stochpop.engine.arrays import Array, ratio, tents
from stochpop.engine.life_tables import e0_and_e65
from stochpop.engine.mortality_levels import MortalityLevels
from stochpop.support.axes import PATTERNS, SHAPE_AGES, SHAPES

_MALE_MINUS_FEMALE = np.array([[0.5], [-0.5]])
_MORTALITY_PIVOT_AGE = 70


class PatternShifts(NamedTuple):
    yearly: Array  # [pattern]
    shapes: Array  # [shape, knot], percent

    def by(self, pattern: str) -> Array:
        return self.yearly[PATTERNS.index(pattern)]

    def log_curve(self, shape: str) -> Array:
        return self.shapes[SHAPES.index(shape)] @ tents(SHAPE_AGES) / 100


def _moments(weights: Array) -> tuple[jax.Array, jax.Array]:
    """Each age's distance from the mean age of `weights[age]`, and the variance."""
    age = jnp.arange(weights.shape[-1])
    shares = ratio(weights, weights.sum())
    distance = age - (shares * age).sum()
    return distance, (shares * distance**2).sum() + 1e-9


def _reweighted(weights: Array, log_factor: Array) -> jax.Array:
    moved = weights * jnp.exp(jnp.clip(log_factor, -30, 30))
    return moved * ratio(weights.sum(), moved.sum())


def move_births(fertility: Array, shifts: PatternShifts) -> jax.Array:
    """Change the mean age and the spread of `fertility[cohort]`, to first order."""
    distance, variance = _moments(fertility)
    tilt = shifts.by("birth_timing") * distance + shifts.by("birth_spread") / 100 * distance**2
    return _reweighted(fertility, tilt / variance + shifts.log_curve("fertility"))


def move_migrants(profile: Array, shifts: PatternShifts, who: str) -> jax.Array:
    """Change the mean age and the sex ratio of `profile[sex, cohort]`, to first order."""
    distance, variance = _moments(profile.sum(axis=0))
    by_age = shifts.by(f"{who}_age") * distance / variance + shifts.log_curve(f"{who}s")
    return _reweighted(profile, by_age + shifts.by(f"{who}_sex") / 100 * _MALE_MINUS_FEMALE)


def move_mortality(
    levels: MortalityLevels, deviation: Array, shifts: PatternShifts
) -> tuple[jax.Array, ...]:
    """As `mortality_levels.at_deviation`, with the slope and the shape over age changed."""
    decades = (np.arange(levels.rates.shape[-1]) - _MORTALITY_PIVOT_AGE) / 10
    curves = jnp.stack([shifts.log_curve("mortality_male"), shifts.log_curve("mortality_female")])
    factor = jnp.exp(curves + shifts.by("mortality_slope") / 100 * decades)

    def moved(level: Array) -> tuple[jax.Array, ...]:
        rates = mortality_levels.at_deviation(levels, level)[0] * factor
        return rates, *e0_and_e65(rates, levels.deaths_before_birthday)

    # The move changes e0 a little. One correction of the level takes nearly all of that back.
    drift = links.e0_logit(moved(deviation)[1]) - levels.e0_logit - deviation
    return moved(deviation - drift)
