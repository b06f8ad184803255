"""Single ages from age groups."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochpop.data import cells, observed
from stochpop.data import rows as array_rows
from stochpop.data.table import Table
from stochpop.methods.mortality import standard_mx
from stochpop.support.axes import AGE_LABELS, OPEN_AGE, SEXES

WIDEST_GROUP = 10
LOWEST_OPEN_AGE = 70
REQUIREMENT = (
    f"by sex and age. It must cover all ages, in groups of at most {WIDEST_GROUP} years up to an "
    f"open group of {LOWEST_OPEN_AGE}+ or older."
)


class Tail(NamedTuple):
    """How an open group falls with age."""

    levels: tuple[float, float]  # the least and the most mortality, over the standard's
    growth: float  # how much larger each cohort was at birth than the one before


# Chosen on the UN's pyramids of 2000 and 2023, cut at 75 and at 85.
TAIL = Tail((0.9, 1.6), 0.02)
# Tables that a model of format 4 or earlier reads keep this one, and with it their scenario.
FIRST_TAIL = Tail((0.4, 4.0), 0.0)


def with_oldest_ages(table: Table) -> Table:
    """With each open group of a population that is below 100+ as single ages, by `TAIL`."""
    stocks = table[table["measure"] == "population"]
    is_open = stocks["age_from"].between(LOWEST_OPEN_AGE, OPEN_AGE - 1) & (
        stocks["age_to"] > OPEN_AGE
    )
    table = table.reset_index(drop=True)
    for year, rows in observed.by_year(
        stocks[stocks["year"].isin(stocks["year"][is_open])], "population"
    ).items():
        counts, first = _graduated(rows, TAIL), rows.groupby("sex")["age_from"].max()
        if counts is None or first.min() >= OPEN_AGE:
            continue
        own = (table["measure"] == "population") & (table["year"] == year)
        kept = table[~(own & (table["age_from"] >= table["sex"].map(first)))]
        labels = rows.iloc[0][["region", "series", "day", "place"]].to_dict()
        single = array_rows.of_arrays("population", {year: counts}).assign(**labels)
        oldest = single[single["age_from"] >= single["sex"].map(first)]
        table = pd.concat([kept, oldest], ignore_index=True)
    return table


def pyramids(table: Table) -> dict[int, np.ndarray]:
    """The population `[sex, age]` of each year that has it by sex, in groups fine enough."""
    single = observed.pyramids(table)
    grouped = observed.by_year(table[~table["year"].isin(single)], "population")
    found = {year: _graduated(rows) for year, rows in grouped.items()} | single
    return {year: counts for year, counts in sorted(found.items()) if counts is not None}


def _graduated(rows: Table, tail: Tail = FIRST_TAIL) -> np.ndarray | None:
    sexes, first_ages, counts = (rows[x].to_numpy() for x in ("sex", "age_from", "value"))
    return of_groups(sexes, first_ages, counts, tail)


def are_fine_enough(first_ages: np.ndarray) -> bool:
    return bool(first_ages[-1] >= LOWEST_OPEN_AGE and np.diff(first_ages).max() <= WIDEST_GROUP)


def what_is_lacking(table: Table) -> str:
    """For a refusal: the requirement, and the first gap in the latest population by age."""
    rows = table[(table["measure"] == "population") & ~cells.is_all_ages(table)]
    rows = rows[rows["year"] == rows["year"].max()]
    if not len(rows):
        return REQUIREMENT
    said = f"{REQUIREMENT} That of {rows['year'].iloc[0]}"
    if not (by_sex := rows[rows["sex"] != "total"])["sex"].nunique():
        return f"{said} is not by sex."
    for sex, covered in zip(SEXES, cells.membership(by_sex).sum(axis=0) > 0, strict=True):
        if not covered.all():
            return f"{said} has no row for age {AGE_LABELS[covered.argmin()]} of the sex {sex}."
    return f"{said} has wider groups, or no open one."


def of_groups(
    sexes: np.ndarray, first_ages: np.ndarray, counts: np.ndarray, tail: Tail
) -> np.ndarray | None:
    """`[sex, age]` from groups that cover everyone once, unless they are too coarse."""
    by_sex = [np.flatnonzero(sexes == sex) for sex in SEXES]
    by_sex = [at[np.argsort(first_ages[at])] for at in by_sex]
    for edges in (first_ages[at] for at in by_sex):
        if not len(edges) or not are_fine_enough(edges):
            return None
    return np.stack([_split_once(tuple(first_ages[at]), tuple(counts[at]), tail) for at in by_sex])


@lru_cache(maxsize=2**14)  # the regions' pyramids are asked for at several stages
def _split_once(edges: tuple, counts: tuple, tail: Tail) -> np.ndarray:
    return split(np.array(edges), np.array(counts), tail)


def split(edges: np.ndarray, counts: np.ndarray, tail: Tail = TAIL) -> np.ndarray:
    """Counts by single age from groups that start at `edges`. Each group keeps its total.

    Closed groups are split by a spline through the cumulative counts. The open group
    falls with age as survivors do, at the level of mortality that best joins it to the age below.
    """
    from scipy.interpolate import CubicSpline, PchipInterpolator  # slow, and seldom needed

    below = np.concatenate([[0], np.cumsum(counts[:-1])])
    open_age = min(edges[-1], OPEN_AGE)
    ages = np.arange(open_age + 1)
    closed = np.diff(CubicSpline(edges, below)(ages))
    if closed.min() < 0:  # in a small population; the monotone spline is rougher but cannot dip
        closed = np.diff(PchipInterpolator(edges, below)(ages)).clip(min=0)
    oldest = max(counts.sum() - closed.sum(), 0)

    rates = np.geomspace(*tail.levels, 200)[:, None] * standard_mx()[open_age:]
    person_years = np.exp(rates / 2 - np.cumsum(rates, axis=1))
    person_years[:, -1] *= np.exp(rates[:, -1] / 2) / rates[:, -1]
    person_years *= np.exp(-tail.growth * np.arange(rates.shape[1]))
    tails = oldest * person_years / person_years.sum(axis=1, keepdims=True)
    next_age = closed[-1] * np.exp(-rates[:, 0])
    return np.concatenate([closed, tails[np.argmin(np.abs(tails[:, 0] - next_age))]])
