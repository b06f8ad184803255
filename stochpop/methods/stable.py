"""The stable population: what unchanging rates lead to, without migration."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine import lexis
from stochpop.engine.arrays import Array, ratio
from stochpop.engine.cohort_component import Rates, step
from stochpop.engine.life_tables import LifeTable
from stochpop.engine.roots import newton
from stochpop.methods.calling import public, require
from stochpop.support.axes import FEMALE, SEXES
from stochpop.support.programs import quick_to_compile

__all__ = ["Stable", "leslie_matrix", "net_reproduction_rate", "stable_population"]

_MALE_SHARE = 0.5146


class Stable(NamedTuple):
    growth_rate: Array  # Lotka's r, a year
    net_reproduction_rate: Array  # daughters per newborn girl
    generation_years: Array  # the time in which the population grows by that factor
    structure: Array  # [sex, age], adding up to 1


def _check(asfr: Array, tables: LifeTable, male_share: float) -> None:
    require(
        tables.Lx.shape[-2:] == (len(SEXES), asfr.shape[-1]),
        "Give life tables [sex, age] with the same ages as the fertility rates.",
    )
    require((asfr >= 0) & (asfr < 1), "Fertility rates are births per woman, from 0 to 1.")
    require((male_share > 0) & (male_share < 1), "The male share of births is between 0 and 1.")


def _daughters(asfr: Array, tables: LifeTable, male_share: float) -> jax.Array:
    """By the years since her own birth: those of a newborn girl, as the step has them."""
    _check(asfr, tables, male_share)
    return _daughters_by_age(asfr, tables.Lx, male_share)


@quick_to_compile
def _daughters_by_age(asfr: Array, years_lived: Array, male_share: float) -> jax.Array:
    lived = years_lived[..., FEMALE, :]
    exposure = ((lexis.previous_age(lived) + lived) / 2).at[..., 0].set(0)
    return (1 - male_share) * lexis.to_cohorts(asfr) * exposure


@public
def net_reproduction_rate(
    asfr: Array, tables: LifeTable, male_share_of_births: float = _MALE_SHARE
) -> jax.Array:
    """The net reproduction rate, as `step` has it (after Calvet §1.2-1.4).

    asfr: births per woman, `[..., age]`.
    tables: life tables with the same ages, `[..., sex, age]`.
    male_share_of_births: the part of the newborn who are boys.
    Returns the daughters that a newborn girl can expect, `[...]`.
    """
    return _daughters(asfr, tables, male_share_of_births).sum(axis=-1)


@public
def leslie_matrix(
    asfr: Array, tables: LifeTable, male_share_of_births: float = _MALE_SHARE
) -> jax.Array:
    """The two-sex Leslie matrix (after Calvet §1.3-1.4).

    asfr: births per woman, `[age]`.
    tables: life tables with the same ages, `[sex, age]`.
    male_share_of_births: the part of the newborn who are boys.
    Returns the square matrix that does what `step` does to `population[sex, age].ravel()`.
    """
    _check(asfr, tables, male_share_of_births)
    rates = Rates(
        lexis.to_cohorts(jnp.asarray(asfr)), tables.cohort_mortality, male_share_of_births
    )
    one_in_each_cell = jnp.eye(tables.Lx.size).reshape(-1, *tables.Lx.shape)
    return step(one_in_each_cell, rates).population.reshape(tables.Lx.size, -1).T


@public
def stable_population(
    asfr: Array, tables: LifeTable, male_share_of_births: float = _MALE_SHARE
) -> Stable:
    """Solve Lotka's equation, sum of exp(-r x) daughters(x) = 1 (after Calvet §1.2-1.4).

    asfr: births per woman, `[age]`.
    tables: life tables with the same ages, `[sex, age]`.
    male_share_of_births: the part of the newborn who are boys.
    Returns the growth and the structure that these rates lead to.
    """
    daughters = _daughters(asfr, tables, male_share_of_births)
    require(daughters.ndim == 1, "Give the rates of one year.")
    require(daughters.sum() > 0, "Without births there is no stable population.")
    age = np.arange(len(daughters))
    rate = newton(lambda r: jnp.log(daughters @ jnp.exp(-r * age)), np.zeros(()), np.zeros(()), 8)

    born = jnp.array([[male_share_of_births], [1 - male_share_of_births]])
    people = born * tables.Lx * jnp.exp(-rate * age)
    # The open group holds many cohorts, each smaller than the next by the year's growth.
    survival = tables.Lx[:, -1] / (tables.Lx[:, -2] + tables.Lx[:, -1])
    require(survival < jnp.exp(rate), "Births fall faster than the oldest die: nothing is stable.")
    people = people.at[:, -1].set(people[:, -2] * survival / (jnp.exp(rate) - survival))
    total = daughters.sum()
    near_one = jnp.abs(rate) < 1e-9
    generation = jnp.where(near_one, daughters @ age / total, ratio(jnp.log(total), rate))
    return Stable(rate, total, generation, people / people.sum())
