"""From volumes and age profiles of migration to what the step takes."""

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.axes import OPEN_AGE
from stochpop.engine import lexis, links
from stochpop.engine.arrays import Array, ratio, sum_cells
from stochpop.engine.cohort_component import Rates, step
from stochpop.engine.projection import GrossMigration, NetMigration, emigration_risk

_MOST_LEAVING = 0.3  # of a cohort in one year


def standard_profile() -> np.ndarray:
    """A stand-in age profile `[sex, age]`: a Rogers-Castro curve of children and young adults."""
    age = np.arange(OPEN_AGE + 1) + 0.5
    children = 0.02 * np.exp(-0.06 * age)
    adults = 0.075 * np.exp(-0.075 * (age - 22) - np.exp(-0.22 * (age - 22)))
    late_life = 0.002 / (1 + np.exp(0.2 * (age - 72)))
    profile = children + adults + late_life
    return np.stack([profile, profile]) / (2 * profile.sum())


def gross_migration(
    base: Array,
    closed: Rates,
    immigration: Array,
    immigrant_shares: Array,
    emigration: Array,
    emigrant_shares: Array,
) -> GrossMigration:
    """Find the emigration rates that give the central counts by sex and cohort, year by year.

    `closed` holds the rates without migration. All but `base` have the year as first axis.
    """

    def one_year(population: jax.Array, inputs: tuple) -> tuple[jax.Array, GrossMigration]:
        rates, arrive, arriving_shares, leave, leaving_shares = inputs
        immigrants = arrive * arriving_shares
        # A profile may ask more of a small cohort than it has. The others make up the volume.
        present = lexis.starting_cohorts(population).at[..., 0].set(population[..., 0]) + immigrants
        most = _MOST_LEAVING * present * jnp.maximum(1 - rates.mortality / 2, 0)
        capped = jnp.minimum(leaving_shares, most / jnp.maximum(leave, 1e-9))
        leaving_shares = ratio(capped, sum_cells(capped))
        # Counts go through the step as net migrants, which gives each cohort's exposure.
        year = step(population, rates._replace(net_migrants=immigrants - leave * leaving_shares))
        start = lexis.starting_cohorts(population).at[..., 0].set(year.by_cohort.births.sum(-1))
        calendar = ratio(leaving_shares, (start + year.population) / 2)
        return year.population, GrossMigration(
            net=arrive - leave,
            turnover=links.turnover(arrive, leave),
            immigrant_shares=arriving_shares,
            emigration_calendar=calendar,
            at_risk=emigration_risk(population, immigrants, calendar),
            thousands=sum_cells(population) / 1000,
        )

    inputs = (closed, immigration, immigrant_shares, emigration, emigrant_shares)
    return jax.lax.scan(one_year, jnp.asarray(base), inputs)[1]


def net_migration(base: Array, closed: Rates, net: Array, shares: Array) -> NetMigration:
    def one_year(population: jax.Array, rates: Rates) -> tuple[jax.Array, jax.Array]:
        return step(population, rates).population, sum_cells(population) / 1000

    rates = closed._replace(net_migrants=net[:, None, None] * shares)
    return NetMigration(net, shares, jax.lax.scan(one_year, jnp.asarray(base), rates)[1])
