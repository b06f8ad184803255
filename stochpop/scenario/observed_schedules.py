"""The observed age schedules that methods are fitted to: as stated, or from counts."""

import numpy as np
import pandas as pd

from stochpop.data import cells, graduation, observed
from stochpop.data.regions import of_group
from stochpop.data.table import Table, known_at
from stochpop.methods.mortality import mx_from_qx, standard_mx
from stochpop.modelfile.fields import FROM_HISTORY
from stochpop.modelfile.files import ModelFiles
from stochpop.scenario.schedules import Schedules
from stochpop.support.axes import OPEN_AGE, SEXES

ByYear = dict[int, np.ndarray]

_BENDS = 12
_BIRTH_ORDER = "order"  # how the `series` of a birth order starts


def rows_of(inputs: ModelFiles, source: str, *measures: str) -> Table:
    """A named table or the history. A group has its own rows, if they hold any of `measures`."""
    spec = inputs.spec
    names = spec.history.tables if source == FROM_HISTORY else [source]
    if inputs.group:
        detail = pd.concat([inputs.supplied_detail, *(inputs.detailed_tables[x] for x in names)])
        own = of_group(detail, inputs.group, spec.region)
        if own["measure"].isin(measures).any():
            return own[known_at(own, spec.base_year)] if source == FROM_HISTORY else own
        inputs = inputs.of_everyone or inputs
    if source != FROM_HISTORY:
        return inputs.tables[source]
    rows = inputs.history()
    if spec.population.table and not (rows["year"] == spec.base_year).any():
        base = inputs.tables[spec.population.table]
        rows = pd.concat([rows, base[base["year"] == spec.base_year]], ignore_index=True)
    return rows[known_at(rows, spec.base_year)]


def latest(inputs: ModelFiles, key: str, found: ByYear, count: int, needs: str) -> Schedules:
    """The last `count` years, which must follow one another."""
    years = sorted(found)[-count:]
    if len(years) < count or years[-1] - years[0] >= count:
        has = ", ".join(map(str, years)) or "none"
        wanted = "a year" if count == 1 else f"{count} consecutive years"
        raise inputs.error(
            key, f"the method needs {wanted} of {needs}. The last that it has are: {has}."
        )
    return Schedules.of({year: found[year] for year in years})


def fertility(table: Table) -> ByYear:
    """Rates `[birth order, age]`. Without orders there is one row."""
    ordered = table["series"].str.startswith(_BIRTH_ORDER)
    others, pyramids = table[~ordered], graduation.pyramids(table)
    parts = [rows.assign(series="") for _, rows in table[ordered].groupby("series")] or [others]
    found = [observed.rates_from_counts(x, pyramids)[0] | stated_fertility(x) for x in parts]
    years = set.intersection(*map(set, found))
    return {year: np.stack([order[year] for order in found]) for year in years}


def mortality(table: Table) -> ByYear:
    """Rates `[sex, age]`."""
    counted = observed.rates_from_counts(table, graduation.pyramids(table))[1]
    for rates in counted.values():
        rates[:, -1] = np.maximum(rates[:, -1], standard_mx()[-1] / 3)  # it may have no deaths
    return counted | stated_mortality(table)


def flow_rates(table: Table, flow: str) -> ByYear:
    """Rates `[sex, age]` of a flow that leaves the population."""
    exposure = observed.mean_populations(graduation.pyramids(table))
    flows = observed.by_year(table[table["year"].isin(exposure)], flow)
    return {
        year: cells.spread(rows) / np.maximum(exposure[year], 1) for year, rows in flows.items()
    }


def stated_fertility(table: Table) -> ByYear:
    """Rates `[age]` of each year whose rows of asfr cover the childbearing ages."""
    found = {}
    for year, rows in observed.by_year(table, "asfr").items():
        near = observed.at_childbearing_ages(rows)
        found[year] = near["value"].to_numpy() @ cells.membership(near).any(axis=1)
    return found


def stated_mortality(table: Table) -> ByYear:
    """Rates `[sex, age]` of each year with a whole life table: mx, qx or e(x), abridged or not."""
    found: ByYear = {}
    by_age = table[table["sex"].isin(SEXES)]
    for year, rows in by_age[by_age["measure"] == "e0"].groupby("year"):
        ex = rows.pivot_table("value", "sex", "age_from").reindex(
            SEXES, columns=range(OPEN_AGE + 1)
        )
        if ex.notna().all(axis=None):
            e = ex.to_numpy()
            qx = (1 - (e[:, :-1] - 0.5) / (e[:, 1:] + 0.5)).clip(min=0)
            found[year] = np.column_stack([mx_from_qx(qx), 1 / e[:, -1]])
    for measure in ("qx", "mx"):
        for year, rows in observed.by_year(by_age, measure).items():
            if measure == "mx" or year not in found:
                found[year] = _single_ages(rows)
    return found


def _single_ages(rows: Table) -> np.ndarray:
    by_sex = [rows[(rows["sex"] == sex) & (rows["age_from"] <= OPEN_AGE)] for sex in SEXES]
    # Everyone dies in the open group, so its qx says nothing of its rate.
    return np.stack([_expanded(x[(x["measure"] == "mx") | (x["value"] < 1)]) for x in by_sex])


def _expanded(groups: Table) -> np.ndarray:
    """Bend the standard's rates, smoothly over age, until each group has its stated value."""
    member = cells.membership(groups).any(axis=1)
    age, rates = np.arange(OPEN_AGE + 1), standard_mx()
    middles, stated = member @ age / member.sum(axis=1), groups["value"].to_numpy().clip(min=1e-9)
    is_rate = (groups["measure"] == "mx").to_numpy()
    for _ in range(_BENDS):
        log_survival = np.log1p(-np.minimum(rates / (1 + rates / 2), 0.999))
        person_years = member * np.exp(np.cumsum(log_survival) - log_survival / 2)
        mean_rate = person_years @ rates / person_years.sum(axis=1)
        times = np.where(
            is_rate, stated / mean_rate, np.log1p(-stated * ~is_rate) / (member @ log_survival)
        )
        rates = rates * np.exp(np.interp(age, middles, np.log(times)))
    return rates
