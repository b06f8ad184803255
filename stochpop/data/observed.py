"""What a table says about each indicator, year by year: stated, or derived from counts."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochpop.data import cells
from stochpop.data.table import COUNTS, FLOWS, NO_LIMIT, Table
from stochpop.support.axes import FEMALE, SEXES


class Observation(NamedTuple):
    indicator: str
    year: int
    series: str
    value: float
    sd: float = np.nan


def indicators(table: Table, otherwise: Sequence[Observation] = ()) -> pd.DataFrame:
    """Rows of `Observation`. Net migration that is not stated comes from the yearly balance."""
    stated = pd.DataFrame(_stated(table), columns=list(Observation._fields))
    stated = with_fallback(stated, otherwise)
    return with_fallback(stated, [*_net_from_balance(stated), *_net_from_flows(stated)])


def with_fallback(stated: pd.DataFrame, derived: Sequence[Observation]) -> pd.DataFrame:
    """Add the first of `derived` for each indicator and year that `stated` lacks."""
    rows = [Observation(*row) for row in stated.itertuples(index=False)]
    known = {row[:2] for row in rows}
    for row in derived:
        if row[:2] not in known:
            known.add(row[:2])
            rows.append(row)
    frame = pd.DataFrame(sorted(rows), columns=list(Observation._fields))
    return frame.astype({"year": int, "value": float, "sd": float})


def latest_series(observed: pd.DataFrame, indicator: str) -> pd.DataFrame:
    """One row a year, indexed by year. Where series overlap, the one that runs latest counts."""
    rows = observed[observed["indicator"] == indicator]
    ranked = rows.assign(end=rows.groupby("series")["year"].transform("max"))
    ranked = ranked.sort_values(["year", "end"], kind="stable")
    return ranked.drop_duplicates("year", keep="last").set_index("year")


def _stated(table: Table) -> Iterator[Observation]:
    counts = table[table["measure"].isin(COUNTS)]
    whole = cells.is_whole(counts)
    has_whole = set()
    for row in counts[whole].itertuples():
        has_whole.add((row.measure, row.year, row.series))
        yield Observation(row.measure, row.year, row.series, row.value, row.sd)
    for key, rows in counts[~whole].groupby(["measure", "year", "series"]):
        if key not in has_whole and (found := cells.total(rows)):
            yield Observation(key[0], key[1], key[2], *found)
    rates = table[table["measure"].isin(["tfr", "e0", "mean_age_at_childbearing"])]
    for row in rates[rates["age_from"] == 0].itertuples():
        if row.measure != "e0" or row.sex in SEXES:
            name = f"e0_{row.sex}" if row.measure == "e0" else row.measure
            yield Observation(name, row.year, row.series, row.value, row.sd)


def _net_from_balance(stated: pd.DataFrame) -> Iterator[Observation]:
    stock, births, deaths = (latest_series(stated, x) for x in ("population", "births", "deaths"))
    for year in stock.index.intersection(births.index).intersection(deaths.index):
        # Across a break in the population series, the difference is not migration.
        if year + 1 in stock.index and stock["series"][year] == stock["series"][year + 1]:
            growth = stock["value"][year + 1] - stock["value"][year]
            net = growth - births["value"][year] + deaths["value"][year]
            yield Observation("net_migration", year, "", net)


def _net_from_flows(stated: pd.DataFrame) -> Iterator[Observation]:
    arrivals, departures = (latest_series(stated, flow) for flow in FLOWS)
    for year in arrivals.index.intersection(departures.index):
        net = arrivals["value"][year] - departures["value"][year]
        yield Observation("net_migration", year, "", net)


def by_year(table: Table, measure: str) -> dict[int, Table]:
    """The rows of `measure` by year, where they cover everyone and tell ages apart."""
    rows = table[(table["measure"] == measure) & ~cells.is_all_ages(table)]
    found = {year: cells.partition(group) for (year, _), group in rows.groupby(["year", "series"])}
    return {year: parts for year, parts in found.items() if parts is not None}


def pyramids(table: Table) -> dict[int, np.ndarray]:
    """The population `[sex, age]` of each year that has it by single age."""
    found = {year: cells.pyramid(rows) for year, rows in by_year(table, "population").items()}
    return {year: counts for year, counts in found.items() if counts is not None}


def mean_populations(pyramids: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
    """The person-years `[sex, age]` of each year that has a pyramid at both ends."""
    years = [year for year in pyramids if year + 1 in pyramids]
    return {year: (pyramids[year] + pyramids[year + 1]) / 2 + 1e-9 for year in years}


def at_childbearing_ages(rows: Table) -> Table:
    """Rows by the mother's age, with "under 15" and "50 and over" each taken as one age."""
    first = rows["age_from"].where(rows["age_from"] >= 10, rows["age_to"].clip(upper=14))
    last = rows["age_to"].where(rows["age_to"] < NO_LIMIT, first.clip(lower=49))
    return rows.assign(age_from=first, age_to=last)


def rates_from_counts(
    table: Table, pyramids: dict[int, np.ndarray]
) -> tuple[dict[int, np.ndarray], dict[int, np.ndarray]]:
    """Fertility `[age]` and mortality `[sex, age]` by year, from events by age."""
    exposure = mean_populations(pyramids)
    table = table[table["year"].isin(exposure)]
    fertility, mortality = {}, {}
    for year, rows in by_year(table, "births").items():
        births = cells.spread(at_childbearing_ages(rows)).sum(axis=0)
        fertility[year] = births / np.maximum(exposure[year][FEMALE], 1)
    for year, rows in by_year(table, "deaths").items():
        if (rows["sex"] != "total").all():
            # Within a group, deaths follow the people and the rise of mortality with age.
            weights = exposure[year] * np.exp(0.1 * np.arange(exposure[year].shape[-1]))
            mortality[year] = cells.spread(rows, weights) / np.maximum(exposure[year], 0.5)
    return fertility, mortality
