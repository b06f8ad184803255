"""Mortality: laws, trends, life tables that meet a life expectancy, and what tables say.

Paths of e0 are `paths.fit_logistic`, `paths.logistic` and `paths.fading_gap`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array, ratio
from stochpop.engine.life_tables import LifeTable, life_table
from stochpop.engine.mortality_levels import shifted
from stochpop.engine.roots import newton
from stochpop.methods.calling import public, require
from stochpop.methods.interpolation import between_years
from stochpop.methods.mortality_laws import (
    CALVET_2008,
    Calvet,
    HeligmanPollard,
    calvet,
    duchene_wunsch,
    fit_calvet,
    fit_heligman_pollard,
    heligman_pollard,
    horizon_law,
    table_from_qx,
)
from stochpop.methods.paths import LEAST_YEARS
from stochpop.methods.smoothing import moving_average
from stochpop.support.axes import OPEN_AGE
from stochpop.support.programs import quick_to_compile

__all__ = [
    "CALVET_2008",
    "Calvet",
    "ExponentialTrend",
    "HeligmanPollard",
    "calvet",
    "duchene_wunsch",
    "exponential_trend",
    "fit_calvet",
    "fit_exponential_trend",
    "fit_heligman_pollard",
    "gains_by_age",
    "heligman_pollard",
    "horizon_law",
    "table_between",
    "table_from_qx",
    "table_with_e0",
    "truncated_life_expectancy",
]

_WEIGHT_STEPS, _LEVEL_STEPS = 3, 12
_E0_TOLERANCE = 0.01


def mx_from_qx(qx: Array) -> Array:
    return qx / (1 - qx / 2)


def table_from_mx(mx: Array) -> LifeTable:
    """The life table of `mx[..., age]`, whose last rate is that of the open group."""
    closed = jnp.minimum(mx[..., :-1], 1.99)  # a rate of 2 is a qx of 1
    # Nobody reaching the open group lives less than the half year of the closed ages.
    return life_table(closed / (1 + closed / 2), jnp.maximum(1 / mx[..., -1], 0.5))


@quick_to_compile
def e0_of(mx: Array) -> jax.Array:
    return table_from_mx(mx).e0


def mx_of(table: LifeTable) -> jax.Array:
    """The inverse of `table_from_mx`."""
    lx = jnp.asarray(table.lx)
    closed = mx_from_qx(1 - ratio(lx[..., 1:], lx[..., :-1]))
    return jnp.concatenate([closed, ratio(lx[..., -1:], table.Lx[..., -1:], 2.0)], axis=-1)


def moved_to(mx: Array, e0: Array) -> LifeTable:
    """The tables of `mx[..., age]`, at the level of mortality that gives `e0[...]`."""

    def table_at(log_level: jax.Array) -> LifeTable:
        return table_from_mx(shifted(mx, log_level))

    return table_at(newton(lambda level: table_at(level).e0, e0, jnp.zeros_like(e0), _LEVEL_STEPS))


def interpolated_tables(years: Array, given_years: Array, mx: Array, e0: Array) -> LifeTable:
    """Tables `[year, sex, age]` that meet `e0[year, sex]`, from `mx[given year, sex, age]`.

    Rates are interpolated between the two given tables whose e0 lie on either side of the year's,
    with the weight that meets it. Beyond the given tables, the level of mortality changes instead.
    """
    last = len(given_years) - 1
    positions = np.arange(last + 1.0)

    def one_sex(rates: Array, wanted: Array) -> jax.Array:
        def rates_at(position: jax.Array) -> jax.Array:
            return between_years(position, positions, rates)

        given_e0 = table_from_mx(rates).e0
        guess = jnp.interp(wanted, given_e0, positions)
        solved = newton(lambda x: table_from_mx(rates_at(x)).e0, wanted, guess, _WEIGHT_STEPS)
        # Where e0 does not rise from table to table, it cannot say which to use: time does.
        rising = jnp.all(jnp.diff(given_e0) > 0)
        return rates_at(jnp.where(rising, solved, jnp.interp(years, given_years, positions)))

    if last:
        shapes = jax.vmap(one_sex, in_axes=1, out_axes=1)(mx, e0)
    else:
        shapes = jnp.broadcast_to(mx, (len(years), *mx.shape[1:]))

    return moved_to(shapes, e0)


def _met(table: LifeTable, e0: Array) -> LifeTable:
    require(jnp.abs(table.e0 - e0) < _E0_TOLERANCE, "The life table cannot be moved to that e0.")
    return table


@public
def table_with_e0(table: LifeTable, e0: Array | float) -> LifeTable:
    """Move a table's level of mortality, as in a year with a shock (docs/methods/mortality.md).

    table: life tables, `[..., age]`.
    e0: the life expectancy wanted in years, `[...]`.
    Returns the tables that have it, within 0.01 years.
    """
    wanted = jnp.asarray(e0, float) + 0 * table.e0
    return _met(moved_to(mx_of(table), wanted), wanted)


@public
def table_between(first: LifeTable, last: LifeTable, e0: Array) -> LifeTable:
    """Interpolate two tables' rates to meet e0 (INE 2007 §4.2, 2008 §4.1, Thesis §3.3.2).

    first: one life table, `[age]`.
    last: another, with a higher life expectancy.
    e0: the life expectancies wanted in years, `[...]`. Beyond either table's, its level moves.
    Returns the life tables, `[..., age]`.
    """
    require(first.lx.ndim == last.lx.ndim == 1, "Give two single tables, each of one sex.")
    require(first.e0 < last.e0, "The last table must have the higher life expectancy.")
    wanted, mx = jnp.asarray(e0, float).reshape(-1, 1), jnp.stack([mx_of(first), mx_of(last)])
    tables = interpolated_tables(0 * wanted[:, 0], np.arange(2.0), mx[:, None], wanted)
    return jax.tree.map(lambda x: x.reshape(*np.shape(e0), -1), _met(tables, wanted))


def smoothed_twice(values: Array) -> jax.Array:
    """Two moving averages of five ages, which leave infants alone."""
    return jnp.asarray(values).at[..., 1:].set(moving_average(values[..., 1:], 5, passes=2))


class ExponentialTrend(NamedTuple):
    """ln qx = level + slope x (years after the last observed one)."""

    level: Array  # [..., age]
    slope: Array  # [..., age], a year


@public
def fit_exponential_trend(qx: Array) -> ExponentialTrend:
    """Regress ln qx on time, and smooth the slopes twice over age (Thesis §3.3.1).

    qx: probabilities of dying, `[year, ..., age]`, for three years or more. Zeros do not count.
    Returns a line for each of `[..., age]`, which passes through the mean of its data.
    """
    require(len(qx) >= LEAST_YEARS, f"A trend needs at least {LEAST_YEARS} years, not {len(qx)}.")
    require((qx >= 0) & (qx <= 1), "A qx is a probability, from 0 to 1.")
    known = qx > 0
    require(known.sum(axis=0) >= 2, "Some age has deaths in fewer than two years, so no trend.")
    time = np.arange(1 - len(qx), 1).reshape(-1, *[1] * (qx.ndim - 1))
    logs = jnp.log(jnp.where(known, qx, 1))
    middle, mean = ((known * x).sum(axis=0) / known.sum(axis=0) for x in (time, logs))
    away = known * (time - middle)
    slope = smoothed_twice((away * logs).sum(axis=0) / (away**2).sum(axis=0))
    return ExponentialTrend(mean - slope * middle, slope)


@public
def exponential_trend(trend: ExponentialTrend, years_ahead: Array) -> jax.Array:
    """qx = exp(level + slope t) (Thesis §3.3.1, which misprints the slope outside the exponent).

    trend: the lines, `[..., age]`.
    years_ahead: t, the years since the last observed one, `[year]`.
    Returns probabilities of dying, at most 1, `[year, ..., age]`.
    """
    logs = trend.level + jnp.tensordot(jnp.asarray(years_ahead), trend.slope, axes=0)
    return jnp.exp(jnp.minimum(logs, 0))


@public
def truncated_life_expectancy(table: LifeTable, from_age: int, below_age: int) -> jax.Array:
    """Life expectancy between two birthdays (INE 2008 §4.1).

    table: life tables, `[..., age]`.
    from_age: the first birthday, in whole years.
    below_age: the later one, at most the start of the open group.
    Returns the years that someone of exactly `from_age` can expect to live before it, `[...]`.
    """
    last = table.lx.shape[-1] - 1
    require(0 <= from_age < below_age <= last, f"Give two rising ages from 0 to {last}.")
    return ratio(table.Lx[..., from_age:below_age].sum(axis=-1), table.lx[..., from_age])


@public
def gains_by_age(earlier: LifeTable, later: LifeTable) -> jax.Array:
    """Split a gain in e0 by age, as INE 2008 §4.1 charts it. The decomposition is Arriaga's.

    earlier: the life tables before, `[..., age]`.
    later: those after, with the same ages.
    Returns the years that each age adds, `[..., age]`, whose sum is the gain.
    """
    require(earlier.lx.shape[-1] == later.lx.shape[-1], "The tables must have the same ages.")
    from_here_on = earlier.lx * (later.ex - earlier.ex)
    return -jnp.diff(from_here_on, append=0)


def standard_mx() -> np.ndarray:
    """A stand-in age pattern of low mortality: infancy, a constant, and a logistic rise."""
    age = np.arange(OPEN_AGE + 1.0)
    age[-1] += 2  # the mean age of the open group
    gompertz = 1.2e-5 * np.exp(0.108 * (age + 0.5))
    return 0.004 * np.exp(-2.5 * age) + 1.5e-4 + gompertz / (1 + gompertz)
