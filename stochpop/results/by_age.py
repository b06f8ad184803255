"""Tables by age beside that of the population: age groups, events and life tables."""

from collections.abc import Sequence

import jax
import numpy as np
import pandas as pd

from stochpop.engine.life_tables import LifeTable, of_cohort_rates
from stochpop.engine.projection import Assumptions
from stochpop.results.outcome import Outcome
from stochpop.support.age_groups import AgeGroup
from stochpop.support.axes import AGE_LABELS, OPEN_AGE, SEXES
from stochpop.support.errors import StochpopError
from stochpop.support.runtime import double_precision
from stochpop.uncertainty import tables
from stochpop.uncertainty.deviations import Deviations, entered, rates_in
from stochpop.uncertainty.quantiles import quantiles

_BOTH = "total"
BY_SEX = (*SEXES, _BOTH)
OF_LIFE_TABLE = ("qx", "lx", "ex")


def cells_of(groups: Sequence[AgeGroup]) -> np.ndarray:
    """`[total, sex, age]`: the groups, for each of `BY_SEX` in turn."""
    age, sexes = np.arange(OPEN_AGE + 1), np.vstack([np.eye(len(SEXES)), np.ones(len(SEXES))])
    within = np.array([(age >= x.first) & (age <= x.last) for x in groups])
    return np.einsum("xs,ga->xgsa", sexes, within).reshape(-1, len(SEXES), len(age))


def age_groups(outcome: Outcome, groups: Sequence[AgeGroup]) -> pd.DataFrame:
    """Of the place looked at. Each draw is summed before its quantiles are taken."""
    cells, spread = cells_of(groups), None
    if outcome.ensemble is not None:
        weights = np.broadcast_to(cells, (len(outcome.years), *cells.shape))
        spread = quantiles(outcome.place.weighted(weights))
    keys = tables.keys(
        region=[outcome.code], year=outcome.years, sex=BY_SEX, age=list(map(str, groups))
    )
    return tables.with_values(keys, np.einsum("ysa,tsa->yt", outcome.pyramids, cells), spread)


def events(outcome: Outcome) -> pd.DataFrame:
    """The scenario's, of the place looked at and of its regions, by age at the event."""
    state, years = outcome.state, outcome.years[:-1]
    if outcome.is_town:
        raise StochpopError("A town has its births, deaths and net migration in all, not by age.")
    flows = jax.tree.map(np.asarray, outcome.state.central().years.by_age)
    counts = dict(zip(("births", "deaths", "immigration", "emigration"), flows, strict=True))
    places = {outcome.code: counts}
    if state.spec.regions is not None:
        by_leaf, strata = state.regional().events, state.strata
        places = {} if outcome.region else places
        for code in [outcome.code] * bool(outcome.region) + outcome.regions_inside:
            inside = strata.leaves_in(code)
            places[code] = {name: x[:, inside].sum(axis=1) for name, x in by_leaf.items()}
    if outcome.region is None and "immigration" not in outcome.state.central().indicators:
        counts["net_migration"] = counts.pop("immigration") - counts.pop("emigration")
    found = []
    for name in dict.fromkeys(name for one in places.values() for name in one):
        codes = [code for code, one in places.items() if name in one]
        values = np.array([places[code][name][: len(years)] for code in codes])
        sexes, ages = list(SEXES), np.arange(OPEN_AGE + 1)
        if name == "births":
            sexes, ages = [_BOTH], np.flatnonzero(values.max(axis=(0, 1, 2)) > 1e-12)
            values = values.sum(axis=2)[..., ages]
        labels = [AGE_LABELS[x] for x in ages]
        keys = tables.keys(measure=[name], region=codes, year=years, sex=sexes, age=labels)
        found.append(keys.assign(central=values.ravel()))
    return pd.concat(found, ignore_index=True)


def measures_of(table: LifeTable) -> jax.Array:
    """`[..., measure, sex, age]`, in the order of `OF_LIFE_TABLE`."""
    later = jax.numpy.append(table.lx[..., 1:], 0 * table.lx[..., :1], axis=-1)
    qx = 1 - later / jax.numpy.maximum(table.lx, 1e-300)
    return jax.numpy.stack([qx, table.lx, table.ex], axis=-3)


@jax.jit
def _life_table(people: np.ndarray, assumed: Assumptions, own: Deviations) -> jax.Array:
    rates = rates_in(entered(own.lasting, people, (assumed, own.yearly)))[0]
    assert rates.deaths_before_birthday is not None
    return measures_of(of_cohort_rates(rates.mortality, rates.deaths_before_birthday))


_life_tables = jax.jit(jax.vmap(_life_table, (None, None, 0)))


@double_precision
def life_table(outcome: Outcome, year: int) -> pd.DataFrame:
    scenario, at = outcome.state.central().scenario, year - outcome.spec.base_year
    given = (
        scenario.in_groups(scenario.base_population),
        jax.tree.map(lambda x: x[at], scenario.years),
    )
    spread = None
    if outcome.ensemble is not None:
        own = outcome.ensemble.deviations.in_years(at)._replace(base={})
        drawn_from = jax.tree.map(lambda x: x[at], outcome.ensemble.scenario.years)
        spread = quantiles(np.asarray(_life_tables(given[0], drawn_from, own)))
    keys = tables.keys(
        measure=OF_LIFE_TABLE, region=[outcome.code], year=[year], sex=SEXES, age=AGE_LABELS
    )
    return tables.with_values(keys, np.asarray(_life_table(*given, Deviations())), spread)
