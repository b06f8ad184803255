"""What a table says about each indicator, year by year: stated, or derived from counts."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochpop.data import cells
from stochpop.data.table import COUNTS, FLOWS, NO_LIMIT, OF_PROJECTIONS, Table
from stochpop.support.axes import FEMALE, OPEN_AGE, SEXES


class Observation(NamedTuple):
    indicator: str
    year: int
    series: str
    value: float
    sd: float = np.nan


def indicators(table: Table, otherwise: Sequence[Observation] = ()) -> pd.DataFrame:
    """Rows of `Observation`. Net migration that is not stated comes from the yearly balance."""
    rows = _filled(stated_in(table), otherwise)
    return _frame(_filled(rows, [*_net_from_balance(rows), *_net_from_flows(rows)]))


def with_fallback(stated: pd.DataFrame, derived: Sequence[Observation]) -> pd.DataFrame:
    """Add the first of `derived` for each indicator and year that `stated` lacks."""
    return _frame(_filled(map(Observation._make, _tuples(stated, *Observation._fields)), derived))


def _filled(stated: Iterable[Observation], derived: Sequence[Observation]) -> list[Observation]:
    rows = list(stated)
    known = {row[:2] for row in rows}
    for row in derived:
        if row[:2] not in known:
            known.add(row[:2])
            rows.append(row)
    return sorted(rows)


def _frame(rows: list[Observation]) -> pd.DataFrame:
    indicator, year, series, value, sd = (
        zip(*rows, strict=True) if rows else [np.array([], object)] * 5
    )
    columns = indicator, np.array(year, int), series, np.array(value, float), np.array(sd, float)
    return pd.DataFrame(dict(zip(Observation._fields, columns, strict=True)))


def _tuples(frame: pd.DataFrame, *columns: str) -> Iterator[tuple]:
    return zip(*(frame[column].tolist() for column in columns), strict=True)


def latest_series(observed: pd.DataFrame, indicator: str) -> pd.DataFrame:
    """One row a year, indexed by year. Where series overlap, the one that runs latest counts."""
    at = np.flatnonzero(observed["indicator"].to_numpy() == indicator)
    years, series = (observed[x].to_numpy()[at].tolist() for x in ("year", "series"))
    return observed.iloc[at[_latest(years, series)]].set_index("year")


def _latest(years: list[int], series: list[str]) -> list[int]:
    """For each year in turn, the position of the series that runs latest."""
    ends = dict(sorted(zip(series, years, strict=True)))
    ranked = sorted(range(len(years)), key=lambda i: (years[i], ends[series[i]]))
    return list({years[i]: i for i in ranked}.values())


def _latest_rows(stated: list[Observation], indicator: str) -> dict[int, Observation]:
    rows = [row for row in stated if row.indicator == indicator]
    return {
        rows[i].year: rows[i] for i in _latest([x.year for x in rows], [x.series for x in rows])
    }


def stated_in(table: Table) -> Iterator[Observation]:
    is_count, whole = table["measure"].isin(COUNTS).to_numpy(), cells.is_whole(table)
    totals = _tuples(table[is_count & whole], "measure", "year", "series", "value", "sd")
    has_whole = set()
    for row in map(Observation._make, totals):
        has_whole.add(row[:3])
        yield row
    parts = table[is_count & ~whole]
    groups = {
        key: at
        for key, at in _groups(parts, "measure", "year", "series").items()
        if key not in has_whole
    }
    values, sds = parts["value"].to_numpy(), parts["sd"].to_numpy()
    for key, at in zip(groups, cells.partitions(parts, groups.values()), strict=True):
        if len(at):
            yield Observation._make((*key, values[at].sum(), np.sqrt((sds[at] ** 2).sum())))
    is_rate = table["measure"].isin(["tfr", "e0", "mean_age_at_childbearing", *OF_PROJECTIONS])
    rates = table[is_rate & (table["age_from"] == 0)]
    for measure, sex, *rest in _tuples(rates, "measure", "sex", "year", "series", "value", "sd"):
        if measure != "e0" or sex in SEXES:
            yield Observation(f"e0_{sex}" if measure == "e0" else measure, *rest)


def _groups(table: Table, *columns: str) -> dict[tuple, np.ndarray]:
    """The positions of the rows that agree in `columns`, in the order of what they hold there."""
    found = defaultdict(list)
    for position, key in enumerate(_tuples(table, *columns)):
        found[key].append(position)
    return {key: np.array(found[key]) for key in sorted(found)}


def _net_from_balance(stated: list[Observation]) -> Iterator[Observation]:
    stock, births, deaths = (_latest_rows(stated, x) for x in ("population", "births", "deaths"))
    for year in stock.keys() & births.keys() & deaths.keys():
        # Across a break in the population series, the difference is not migration.
        if year + 1 in stock and stock[year].series == stock[year + 1].series:
            growth = stock[year + 1].value - stock[year].value
            net = growth - births[year].value + deaths[year].value
            yield Observation("net_migration", year, "", net)


def net_before_breaks(observed: pd.DataFrame) -> list[Observation]:
    """Net migration within each series of the population, also in a year that ends with a break."""
    stated = list(map(Observation._make, _tuples(observed, *Observation._fields)))
    events = [x for x in stated if x.indicator != "population"]
    stocks = [x for x in stated if x.indicator == "population"]
    return [
        row
        for series in sorted({x.series for x in stocks})
        for row in _net_from_balance(events + [x for x in stocks if x.series == series])
    ]


def _net_from_flows(stated: list[Observation]) -> Iterator[Observation]:
    arrivals, departures = (_latest_rows(stated, flow) for flow in FLOWS)
    for year in arrivals.keys() & departures.keys():
        yield Observation("net_migration", year, "", arrivals[year].value - departures[year].value)


def _positions_by_year(table: Table, measure: str) -> tuple[Table, dict[int, np.ndarray]]:
    rows = table[(table["measure"].to_numpy() == measure) & ~cells.is_all_ages(table)]
    groups = {year: at for (year, _), at in _groups(rows, "year", "series").items()}
    found = zip(groups, cells.partitions(rows, groups.values()), strict=True)
    return rows, {year: at for year, at in found if len(at)}


def by_year(table: Table, measure: str) -> dict[int, Table]:
    """The rows of `measure` by year, where they cover everyone and tell ages apart."""
    rows, found = _positions_by_year(table, measure)
    return {year: rows.iloc[at] for year, at in found.items()}


def pyramids(table: Table) -> dict[int, np.ndarray]:
    """The population `[sex, age]` of each year that has it by single age."""
    rows, found = _positions_by_year(table, "population")
    cell, values = cells.single_cells(rows), rows["value"].to_numpy()
    return {
        year: np.bincount(cell[at], values[at]).reshape(len(SEXES), OPEN_AGE + 1)
        for year, at in found.items()
        if (cell[at] >= 0).all()
    }


def mean_populations(pyramids: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
    """The person-years `[sex, age]` of each year that has a pyramid at both ends."""
    years = [year for year in pyramids if year + 1 in pyramids]
    return {year: (pyramids[year] + pyramids[year + 1]) / 2 + 1e-9 for year in years}


def at_childbearing_ages(rows: Table) -> Table:
    """Rows by the mother's age, with "under 15" and "50 and over" each taken as one age."""
    first, last = rows["age_from"].to_numpy(), rows["age_to"].to_numpy()
    first = np.where(first >= 10, first, np.minimum(last, 14))
    last = np.where(last < NO_LIMIT, last, np.maximum(first, 49))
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
