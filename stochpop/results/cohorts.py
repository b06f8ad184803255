"""The life of a birth cohort, under each calendar year's mortality in turn; and its annuities."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from stochpop.engine.life_tables import LifeTable, of_cohort_rates, old_age_pace
from stochpop.engine.projection import Scenario
from stochpop.kernel import Kernel
from stochpop.results.by_age import OF_LIFE_TABLE, measures_of
from stochpop.results.outcome import Outcome
from stochpop.support.axes import AGE_LABELS, OPEN_AGE, SEXES
from stochpop.support.runtime import double_precision
from stochpop.uncertainty import blocks, tables
from stochpop.uncertainty.deviations import Deviations, entered, rates_in
from stochpop.uncertainty.quantiles import quantiles


def _lived_through(scenario: Scenario, offset: jax.Array, own: Deviations) -> LifeTable:
    """`[lx or Lx, sex, age]` of those born `offset` years after the base year.

    After the last year, rates go on as they do for `cohort_e65`. Nobody dies before the base year.
    """
    people, ages = scenario.in_groups(scenario.base_population), np.arange(OPEN_AGE + 1)

    def of_year(year: tuple) -> jax.Array:
        return jnp.asarray(rates_in(entered(own.lasting, people, year))[0].mortality)

    rates, central = jax.vmap(of_year)((scenario.years, own.yearly)), scenario.years.mortality
    pace, years = (old_age_pace(rates) + old_age_pace(central.rates)) / 2, offset + ages
    within = jnp.clip(years, 0, len(rates) - 1)
    along = rates[within, :, ages].T * jnp.exp(jnp.maximum(years - within, 0) * pace)
    timing = jnp.asarray(central.deaths_before_birthday)[within, :, ages].T
    return of_cohort_rates(jnp.where(years >= 0, along, 0), timing)


@Kernel
def _of_draws(shared: tuple[Scenario, jax.Array], own: Deviations) -> dict[str, jax.Array]:
    return _lived_through(*shared, own)._asdict()


@double_precision
def _tables(outcome: Outcome, born: int, of_draws: bool) -> LifeTable:
    """In NumPy, `[sex, age]`, after the draw if they are `of_draws`."""
    offset = np.array(born - outcome.spec.base_year)
    if not of_draws:
        scenario = outcome.state.central().scenario
        return jax.tree.map(np.asarray, jax.jit(_lived_through)(scenario, offset, Deviations()))
    assert outcome.ensemble is not None
    whole = outcome.ensemble.uncut() if outcome.ensemble.uncut else outcome.ensemble
    found: Any = _of_draws((whole.scenario, offset), blocks.of_mortality(whole.deviations))
    return LifeTable(**found)


@double_precision
def _from_age(table: LifeTable, age: int) -> np.ndarray:
    """`[..., measure, sex, age]`, of those who reach that birthday."""
    alive = np.maximum(table.lx[..., age, None], 1e-300)
    return np.asarray(measures_of(LifeTable(*(x[..., age:] / alive for x in table))))


def life_table(outcome: Outcome, born: int) -> pd.DataFrame:
    """From the cohort's birthday in the base year, or from its birth if that is later."""
    age, spread = max(outcome.spec.base_year - born, 0), None
    if outcome.ensemble is not None:
        spread = quantiles(_from_age(_tables(outcome, born, True), age))
    keys = tables.keys(
        measure=OF_LIFE_TABLE, region=[outcome.code], born=[born], sex=SEXES, age=AGE_LABELS[age:]
    )
    return tables.with_values(keys, _from_age(_tables(outcome, born, False), age), spread)


def annuity_due(lx: np.ndarray, open_ex: np.ndarray, interest: float) -> np.ndarray:
    """The present value of 1 at each birthday reached, from the first of `lx[..., age]` on.

    In the open age group the force of mortality is constant, at 1 / `open_ex`.
    """
    discounted = lx / lx[..., :1] * (1.0 + interest) ** -np.arange(lx.shape[-1])
    kept = np.exp(-1 / open_ex) / (1 + interest)
    with np.errstate(divide="ignore"):
        return discounted[..., :-1].sum(axis=-1) + discounted[..., -1] / np.maximum(1 - kept, 0)


def annuities(outcome: Outcome, age: int, year: int, interest: float) -> np.ndarray:
    """`[sex]`, after the draw if there are draws."""
    table = _tables(outcome, year - age, outcome.ensemble is not None)
    _, lx, ex = np.moveaxis(_from_age(table, age), -3, 0)
    return annuity_due(lx, np.maximum(ex[..., -1], 1e-9), interest)
