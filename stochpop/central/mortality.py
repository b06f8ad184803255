"""From `[mortality]` to life tables by year and sex."""

import jax
import numpy as np

from stochpop.axes import OPEN_AGE, SEXES
from stochpop.central.hypotheses import Paths, resolve, years_of
from stochpop.central.schedules import Schedules, first_gap
from stochpop.data.table import Table
from stochpop.engine.life_tables import LifeTable
from stochpop.errors import WARNING
from stochpop.methods import mortality
from stochpop.spec.inputs import Inputs
from stochpop.spec.schema import Spec

# In Spain's life tables, the open group dies about this much faster than those aged 99.
_OPEN_RATE_FACTOR = 1.4
_LEAST_E0_OF_STANDARD = 72


def hypotheses(inputs: Inputs, spec: Spec, notes: list[str]) -> Paths:
    """The life expectancy of each sex, unless it is left to the history."""
    sources = {"e0_male": spec.mortality.e0_male, "e0_female": spec.mortality.e0_female}
    return resolve(inputs, spec, sources, notes)


def life_tables(inputs: Inputs, spec: Spec, paths: Paths, notes: list[str]) -> LifeTable:
    """Tables `[year, sex, age]` with the life expectancies of `paths`."""
    if spec.mortality.tables is None and paths["e0_female"][0] < _LEAST_E0_OF_STANDARD:
        notes.append(
            f"{WARNING}the standard pattern of mortality has far too few child deaths for a life "
            "expectancy this low. Give the model a life table, or deaths by age."
        )
    e0 = np.stack([paths[f"e0_{sex}"] for sex in SEXES], axis=-1)
    given = death_rates(inputs, spec, notes)
    return jax.jit(mortality.interpolated_tables)(years_of(spec).astype(float), *given, e0)


def death_rates(inputs: Inputs, spec: Spec, notes: list[str]) -> Schedules:
    """Rates `[year, sex, age]`, from rows of qx or mx."""
    name = spec.mortality.tables
    if name is None:
        notes.append(
            "The model has no life table, so a standard age pattern of mortality stands in."
        )
        return Schedules.of({spec.base_year: np.stack([mortality.standard_mx()] * len(SEXES))})
    table, found = inputs.tables[name], {}
    for year, rows in table[table["measure"].isin(["qx", "mx"])].groupby("year"):
        rates = _death_rates_of_year(rows)
        if np.isnan(rates[:, -1]).any() or not rates[:, -1].all():
            notes.append(
                f"{name} has no mx for 100+, so {_OPEN_RATE_FACTOR} times that of 99 stands in."
            )
            rates[:, -1] = _OPEN_RATE_FACTOR * rates[:, -2]
        if np.isnan(rates).any():
            lacking = first_gap(~np.isnan(rates))
            raise inputs.error("mortality.tables", f"{name} has {lacking} in {year}.")
        found[year] = rates
    if not found:
        raise inputs.error("mortality.tables", f"{name} has no rows of qx or mx.")
    return Schedules.of(found)


def _death_rates_of_year(rows: Table) -> np.ndarray:
    rates = np.full((len(SEXES), OPEN_AGE + 1), np.nan)
    for row in rows[rows["sex"] != "total"].itertuples():
        closed = row.age_from == row.age_to < OPEN_AGE
        if closed or (row.age_from == OPEN_AGE and row.measure == "mx"):
            rate = row.value if row.measure == "mx" else mortality.mx_from_qx(row.value)
            rates[SEXES.index(row.sex), row.age_from] = rate
    return rates
