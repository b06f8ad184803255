"""Life tables that meet a path of life expectancy."""

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.axes import OPEN_AGE
from stochpop.engine.arrays import Array
from stochpop.engine.life_tables import LifeTable, life_table
from stochpop.engine.mortality_levels import shifted
from stochpop.engine.roots import newton
from stochpop.methods.interpolation import between_years

_WEIGHT_STEPS, _LEVEL_STEPS = 3, 12


def mx_from_qx(qx: Array) -> Array:
    return qx / (1 - qx / 2)


def table_from_mx(mx: Array) -> LifeTable:
    """The life table of `mx[..., age]`, whose last rate is that of the open group."""
    closed = jnp.minimum(mx[..., :-1], 1.99)  # a rate of 2 is a qx of 1
    # Nobody reaching the open group lives less than the half year of the closed ages.
    return life_table(closed / (1 + closed / 2), jnp.maximum(1 / mx[..., -1], 0.5))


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

    def table_at(log_level: jax.Array) -> LifeTable:
        return table_from_mx(shifted(shapes, log_level))

    return table_at(newton(lambda level: table_at(level).e0, e0, jnp.zeros_like(e0), _LEVEL_STEPS))


def standard_mx() -> np.ndarray:
    """A stand-in age pattern of low mortality: infancy, a constant, and a logistic rise."""
    age = np.arange(OPEN_AGE + 1.0)
    age[-1] += 2  # the mean age of the open group
    gompertz = 1.2e-5 * np.exp(0.108 * (age + 0.5))
    return 0.004 * np.exp(-2.5 * age) + 1.5e-4 + gompertz / (1 + gompertz)
