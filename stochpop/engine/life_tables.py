"""Period life tables, and the cohort death rates that the step takes from them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from stochpop.engine.arrays import Array, ratio

_RUN = 5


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


def e0_and_e65(cohort_mortality: Array, deaths_before_birthday: Array) -> tuple[jax.Array, ...]:
    """Life expectancy at 0 and 65 under the rates of `step`: the inverse of `cohort_mortality`."""
    half = jnp.minimum(cohort_mortality / 2, 1.0)
    survival = (1 - half) / (1 + half)
    lived, at_64 = _through(survival[..., :65])
    # From here on, for each survivor at 64.
    later, at_last = _through(survival[..., 65:-1])
    after_65 = later + at_last * ratio(survival[..., -1], 1 - survival[..., -1])
    l65 = 1 - deaths_before_birthday[..., 65] * (1 - survival[..., 65])
    return lived + at_64 * after_65, ratio(after_65, l65)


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
