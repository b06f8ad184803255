"""Moving the age and sex patterns of a year's rates, with their levels kept.

Patterns move in two ways: from year to year, by the few numbers of `PATTERNS`, and once and for
all, by a smooth curve over age for each of `SHAPES`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine import links, mortality_levels
from stochpop.engine.arrays import Array, ratio, sum_ages, sum_cells, tents
from stochpop.engine.life_tables import e0_and_e65
from stochpop.engine.mortality_levels import MortalityLevels
from stochpop.support.axes import PATTERNS, SEXES, SHAPE_AGES, SHAPES

_MALE_MINUS_FEMALE = np.array([[0.5], [-0.5]])
MORTALITY_PIVOT_AGE = 70
_MOST_CORRECTION = 10.0  # of the e0 logit. Near its ceiling, a whole one would overshoot by far.
FIRST_ADULT_AGE, FIRST_OLD_AGE = 15, 60


class PatternShifts(NamedTuple):
    yearly: Array  # [pattern]; it may stop short of the last
    shapes: Array | None  # [shape, knot], percent

    def by(self, pattern: str) -> Array | float:
        index = list(PATTERNS).index(pattern)
        return self.yearly[index] if index < len(self.yearly) else 0.0

    def log_curve(self, shape: str) -> Array:
        if self.shapes is None:
            return np.zeros(1)
        return self.shapes[SHAPES.index(shape)] @ tents(SHAPE_AGES) / 100


def _moments(weights: Array) -> tuple[jax.Array, jax.Array]:
    """Each age's distance from the mean age of `weights[age]`, and the variance."""
    age = np.arange(weights.shape[-1], dtype=float)
    shares = weights * ratio(np.ones(()), sum_ages(weights))
    distance = age - shares @ age
    return distance, sum_ages(shares * distance**2) + 1e-9


def _reweighted(weights: Array, log_factor: Array, by_sex: Array | float = 0.0) -> jax.Array:
    by_age, by_sex = jnp.exp(jnp.clip(log_factor, -30, 30)), jnp.exp(by_sex)
    total = ((weights @ by_age)[..., None] * by_sex).sum()
    return weights * by_age * (by_sex * ratio(sum_ages(weights.ravel()), total))


def move_births(fertility: Array, shifts: PatternShifts) -> jax.Array:
    """Change the mean age and the spread of `fertility[cohort]`, to first order."""
    distance, variance = _moments(fertility)
    tilt = shifts.by("birth_timing") * distance + shifts.by("birth_spread") / 100 * distance**2
    return _reweighted(fertility, tilt / variance + shifts.log_curve("fertility"))


def move_migrants(profile: Array, shifts: PatternShifts, who: str) -> jax.Array:
    """Change the mean age and the sex ratio of `profile[sex, cohort]`, to first order."""
    distance, variance = _moments(profile.sum(axis=0))
    by_age = shifts.by(f"{who}_age") * distance / variance + shifts.log_curve(f"{who}s")
    return _reweighted(profile, by_age, shifts.by(f"{who}_sex") / 100 * _MALE_MINUS_FEMALE)


def exchange(cohorts: Array, profile: Array, shifts: PatternShifts) -> jax.Array:
    """Net migrants `[sex, cohort]` who add up to none, from rates per 1,000 of `cohorts`.

    A net flow hides two gross ones of different ages, so some ages gain while others lose.
    """
    age = np.arange(cohorts.shape[-1])
    is_child, is_old = age < FIRST_ADULT_AGE, age >= FIRST_OLD_AGE
    rates = shifts.by("child_exchange") * is_child + shifts.by("elderly_exchange") * is_old
    moving, adults = cohorts * rates / 1000, profile * ~(is_child | is_old)
    return moving - adults * ratio(sum_cells(moving), sum_cells(adults))


def move_mortality(
    levels: MortalityLevels, deviation: Array, shifts: PatternShifts
) -> tuple[jax.Array, ...]:
    """As `mortality_levels.at_deviation`, with the slope and the shape over age changed."""
    decades = (np.arange(levels.rates.shape[-1]) - MORTALITY_PIVOT_AGE) / 10
    curves = (
        np.zeros(1)
        if shifts.shapes is None
        else jnp.stack([shifts.log_curve(f"mortality_{x}") for x in SEXES])
    )
    factor = jnp.exp(curves + shifts.by("mortality_slope") / 100 * decades)

    def moved(level: Array) -> tuple[jax.Array, ...]:
        rates = mortality_levels.at_deviation(levels, level)[0] * factor
        return rates, *e0_and_e65(rates, levels.deaths_before_birthday)

    # The move changes e0 a little. One correction of the level takes nearly all of that back.
    deviation = mortality_levels.within_reach(deviation)
    e0 = jnp.clip(moved(deviation)[1], links.E0_FLOOR + 0.5, links.E0_CEILING - 0.5)
    drift = links.e0_logit(e0) - levels.e0_logit - deviation
    return moved(deviation - jnp.minimum(drift, _MOST_CORRECTION))
