"""The base population and the age schedules of a model, taken from its tables."""

from typing import NamedTuple

import numpy as np

from stochpop.axes import AGE_LABELS, OPEN_AGE, SEXES
from stochpop.data import cells, observed
from stochpop.data.table import Table, refuse
from stochpop.methods import migration, mortality
from stochpop.spec.inputs import Inputs
from stochpop.spec.schema import Spec

# In Spain's life tables, the open group dies about this much faster than those aged 99.
_OPEN_RATE_FACTOR = 1.4


class Schedules(NamedTuple):
    years: np.ndarray
    values: np.ndarray  # [year, ...]

    @classmethod
    def of(cls, by_year: dict[int, np.ndarray]) -> "Schedules":
        years = sorted(by_year)
        return cls(np.array(years, float), np.array([by_year[year] for year in years]))


def base_population(inputs: Inputs) -> np.ndarray:
    spec, name = inputs.spec, inputs.spec.population.table
    for table in [inputs.supplied, *([inputs.tables[name]] if name else [])]:
        counts = observed.pyramids(table[table["year"] == spec.base_year]).get(spec.base_year)
        if counts is not None and counts.sum() > 0:
            return counts
    needed = f"the population of 1 January {spec.base_year} by sex and single age up to 100+"
    if name is None:
        raise inputs.error("population", f"this model needs {needed}. Give it with --data.")
    table = inputs.tables[name]
    rows = table[(table["measure"] == "population") & (table["year"] == spec.base_year)]
    member = cells.membership(rows)
    lacking = _first_gap(member[member.sum(axis=(1, 2)) == 1].any(axis=0))
    raise inputs.error("population.table", f"{name} must hold {needed}, and has {lacking}.")


def _first_gap(covered: np.ndarray | np.bool_) -> str:
    if covered.all():
        return "nobody in it, or no open age group"
    sex, age = np.argwhere(~covered)[0]
    return f"no row for {SEXES[sex]}, age {AGE_LABELS[age]}"


def fertility_rates(inputs: Inputs, name: str) -> Schedules:
    """Rates `[year, age]`. Ages that are not given have no births."""
    table, found = inputs.tables[name], {}
    for year, rows in table[table["measure"] == "asfr"].groupby("year"):
        refuse(rows[(rows["age_from"] < 10) | (rows["age_from"] > 60)], "is not at a mother's age.")
        rows = rows.assign(age_to=rows["age_to"].where(rows["age_to"] < OPEN_AGE, rows["age_from"]))
        member = cells.membership(rows).any(axis=1)
        refuse(rows[(member & (member.cumsum(axis=0) > 1)).any(axis=1)], "overlaps another row.")
        given = member.sum(axis=0) > 0
        if not given[20:45].all():
            age = 20 + int(np.argmin(given[20:45]))
            raise inputs.error(
                "fertility.schedules", f"{name} has no asfr for age {age} in {year}."
            )
        found[year] = rows["value"].to_numpy() @ member
    if not found or not all(rates.any() for rates in found.values()):
        raise inputs.error("fertility.schedules", f"{name} needs rows of asfr that are above zero.")
    return Schedules.of(found)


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
            lacking = _first_gap(~np.isnan(rates))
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


def migrant_shares(inputs: Inputs, spec: Spec, flow: str, notes: list[str]) -> Schedules:
    """Shares `[year, sex, age]` of one flow, each adding up to 1."""
    name = spec.migration.profiles
    if name is None:
        notes.append("The model has no ages of migrants, so a standard age profile stands in.")
        return Schedules.of({spec.base_year: migration.standard_profile()})
    table, found = inputs.tables[name], {}
    by_age = table[(table["measure"] == flow) & ~cells.is_all_ages(table)]
    for year, rows in by_age.groupby("year"):
        parts = observed.by_year(rows, flow).get(year)
        if parts is None:
            lacking = _first_gap(cells.membership(rows).any(axis=0))
            raise inputs.error(
                "migration.profiles", f"{name} has, for {flow} in {year}, {lacking}."
            )
        if (counts := cells.spread(parts)).any():
            found[year] = counts / counts.sum()
    if not found:
        raise inputs.error("migration.profiles", f"{name} has no {flow} by age.")
    return Schedules.of(found)
