"""The death rates that give a draw its life expectancy.

Each central life table is the middle of a family with one level u,

    m(x, u) = m(x) (1 - b(x) + b(x) u)^4,

where b falls with age, because mortality changes more slowly among the very old. This is close
to the Lee-Carter m(x) exp(k b(x)), and needs no exponential in each cell. The level that meets
each e0 is tabulated once and interpolated smoothly.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine import links
from stochpop.engine.arrays import Array
from stochpop.engine.life_tables import LifeTable, e0_and_e65
from stochpop.engine.roots import newton

_KNOT_SPACING = 1.5
_KNOTS = _KNOT_SPACING * np.arange(-16, 17)  # deviations of the e0 logit, roughly in years


class MortalityLevels(NamedTuple):
    """A central life table, and its family tabulated along the deviation of the e0 logit."""

    rates: Array  # [..., sex, cohort]
    deaths_before_birthday: Array
    e0_logit: Array  # [..., sex]
    log_level: Array  # [..., sex, knot]
    e65: Array


def shifted(rates: Array, log_level: Array) -> jax.Array:
    """The member of the family of `rates[..., age]` with this level."""
    response = np.interp(np.arange(rates.shape[-1]), [60, 100], [1.0, 0.4])
    return (1 + jnp.expm1(log_level)[..., None] * response) ** 4 * rates


def tabulate(table: LifeTable) -> MortalityLevels:
    rates, timing = table.cohort_mortality, table.deaths_before_birthday
    central = links.e0_logit(table.e0)

    def expectancies(log_level: jax.Array) -> tuple[jax.Array, ...]:
        return e0_and_e65(shifted(rates[..., None, :], log_level), timing[..., None, :])

    # By logs, since a step may overshoot the floor of the logit where mortality is high.
    target = jnp.log(links.from_e0_logit(central[..., None] + _KNOTS))
    log_level = newton(lambda level: jnp.log(expectancies(level)[0]), target, 0 * target, 8)
    return MortalityLevels(rates, timing, central, log_level, expectancies(log_level)[1])


def within_reach(deviation: Array) -> jax.Array:
    return jnp.clip(deviation, _KNOTS[1], _KNOTS[-2])


def at_deviation(levels: MortalityLevels, deviation: Array) -> tuple[jax.Array, ...]:
    """The rates, e0 and e65 when the e0 logit of each sex deviates by `deviation[..., sex]`."""
    deviation = within_reach(deviation)
    return (
        shifted(levels.rates, _interpolate(levels.log_level, deviation)),
        links.from_e0_logit(levels.e0_logit + deviation),
        _interpolate(levels.e65, deviation),
    )


def _interpolate(values: Array, deviation: jax.Array) -> jax.Array:
    """A Catmull-Rom spline: exact at the knots, and with a continuous gradient for NUTS."""
    position = (deviation - _KNOTS[0]) / _KNOT_SPACING
    knot = jnp.clip(jnp.floor(position).astype(int), 1, len(_KNOTS) - 3)
    t = position - knot
    nearby = jnp.take_along_axis(values, knot[..., None] + np.arange(-1, 3), axis=-1, mode="clip")
    a, b, c, d = (nearby[..., index] for index in range(4))
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
