"""The observed age schedules that methods are fitted to: as stated, or from counts."""

import numpy as np
import pandas as pd

from stochpop.data import cells, graduation, observed
from stochpop.data.regions import of_group
from stochpop.data.schedules import ByYear, stated_fertility, stated_mortality
from stochpop.data.table import Table, known_at
from stochpop.methods.mortality import standard_mx
from stochpop.modelfile.fields import FROM_HISTORY
from stochpop.modelfile.files import ModelFiles
from stochpop.scenario.schedules import Schedules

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
