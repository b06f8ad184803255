"""Period life tables, and the cohort death rates that the step takes from them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array, ratio

OLD_AGE = 65
_RUN, _YEARS_OF_PACE = 5, 10


class LifeTable(NamedTuple):
    """A life table with radix 1. The last age is the open group."""

    lx: jax.Array  # [..., age] survivors to each birthday
    Lx: jax.Array  # [..., age] person-years lived at each age

    @property
    def ex(self) -> jax.Array:
        """Life expectancy at each birthday in years, `[..., age]`."""
        remaining = jnp.flip(jnp.cumsum(jnp.flip(self.Lx, -1), axis=-1), -1)
        return ratio(remaining, self.lx)

    @property
    def e0(self) -> jax.Array:
        """Life expectancy at birth in years, `[...]`."""
        return self.Lx.sum(axis=-1)

    @property
    def cohort_mortality(self) -> jax.Array:
        """The rates by cohort under which `step` keeps this table's stationary population."""
        start = self._cohort_starts
        return ratio(2 * (start - self.Lx), start + self.Lx, 2.0)

    @property
    def deaths_before_birthday(self) -> jax.Array:
        """The share of each cohort's deaths that falls at the younger of its two ages."""
        earlier = jnp.concatenate([self.lx[..., :1], self.Lx[..., :-1]], axis=-1)
        return ratio(earlier - self.lx, self._cohort_starts - self.Lx)

    @property
    def _cohort_starts(self) -> jax.Array:
        # The open cohort starts from L99 + L100+. Leaving out the second halves the centenarians.
        open_start = self.Lx[..., -2:-1] + self.Lx[..., -1:]
        return jnp.concatenate([self.lx[..., :1], self.Lx[..., :-2], open_start], axis=-1)


def life_table(qx: Array, open_ex: Array | float, a0: Array | float = 0.5) -> LifeTable:
    """A period life table, in which those who die live half the year, infants apart.

    qx: probabilities of dying at the closed ages, `[..., age]`.
    open_ex: life expectancy on entering the open group in years, `[...]`.
    a0: the part of the year that infants who die live, `[...]`.
    Returns the table, with one more age than `qx`: the open group.
    """
    lx = jnp.concatenate([jnp.ones_like(qx[..., :1]), jnp.cumprod(1 - qx, axis=-1)], axis=-1)
    ax = jnp.full_like(qx, 0.5).at[..., 0].set(a0)
    closed = lx[..., 1:] + ax * qx * lx[..., :-1]
    return LifeTable(lx, jnp.concatenate([closed, (lx[..., -1] * open_ex)[..., None]], axis=-1))


def _survival(cohort_mortality: Array) -> jax.Array:
    half = jnp.minimum(cohort_mortality / 2, 1.0)
    return (1 - half) / (1 + half)


def of_cohort_rates(cohort_mortality: Array, deaths_before_birthday: Array) -> LifeTable:
    """The inverse of a table's `cohort_mortality` and `deaths_before_birthday`."""
    survival = _survival(cohort_mortality)
    alive = jnp.cumprod(survival, axis=-1)
    lived = alive.at[..., -1].set(ratio(alive[..., -1], 1 - survival[..., -1]))
    earlier = jnp.concatenate([jnp.ones_like(alive[..., :1]), alive[..., :-1]], axis=-1)
    dying = (earlier - alive).at[..., -1].set(earlier[..., -1])
    return LifeTable(earlier - deaths_before_birthday * dying, lived)


def e0_and_e65(cohort_mortality: Array, deaths_before_birthday: Array) -> tuple[jax.Array, ...]:
    """Life expectancy at 0 and 65 under the rates of `step`: the inverse of `cohort_mortality`."""
    lived, at_64 = _through(_survival(cohort_mortality[..., :OLD_AGE]))
    after_65, e65 = _in_old_age(
        cohort_mortality[..., OLD_AGE:], deaths_before_birthday[..., OLD_AGE]
    )
    return lived + at_64 * after_65, e65


def _in_old_age(rates: Array, before_birthday: Array) -> tuple[jax.Array, jax.Array]:
    """The years lived from 65 on by each survivor at 64, and by each who reaches 65."""
    survival = _survival(rates)
    later, at_last = _through(survival[..., :-1])
    after_65 = later + at_last * ratio(survival[..., -1], 1 - survival[..., -1])
    return after_65, ratio(after_65, 1 - before_birthday * (1 - survival[..., 0]))


def old_age_pace(rates: Array) -> jax.Array:
    """The yearly change in the log of `rates[year, sex, cohort]` over their last ten years.

    With fewer years, part of it is taken to be none.
    """
    earlier = rates[max(len(rates) - 1 - _YEARS_OF_PACE, 0)]
    return jnp.log((rates[-1] + 1e-12) / (earlier + 1e-12)) / _YEARS_OF_PACE


def cohort_e65(rates: Array, before_birthday: Array, central_pace: Array) -> jax.Array:
    """`[year, sex]`: the years left to those who reach 65, from `rates[year, sex, cohort]` of 65+.

    After the last year, rates go on at the mean of their own pace and the central scenario's.
    """
    cohorts = np.arange(rates.shape[-1])
    pace = (old_age_pace(rates) + central_pace) / 2
    beyond = rates[-1] * jnp.exp(cohorts[1:, None, None] * pace)
    every = jnp.concatenate([rates, beyond])
    years = np.arange(len(rates))[:, None, None] + cohorts
    return _in_old_age(
        jnp.take_along_axis(every, years, 0, mode="promise_in_bounds"), before_birthday
    )[1]


def _through(survival: Array) -> tuple[jax.Array, jax.Array]:
    """The sum and the last of the running products, by Horner's rule. XLA's `cumprod` is slow."""
    spare = -survival.shape[-1] % _RUN
    alive = jnp.concatenate([survival, jnp.ones((*survival.shape[:-1], spare))], axis=-1)
    lived = alive = alive.reshape(*alive.shape[:-1], -1, _RUN)
    for _ in range(2):  # within runs of ages, and then across them
        total, product = lived[..., -1], alive[..., -1]
        for index in reversed(range(alive.shape[-1] - 1)):
            total, product = (
                lived[..., index] + alive[..., index] * total,
                alive[..., index] * product,
            )
        lived, alive = total, product
    return lived - spare * alive, alive
