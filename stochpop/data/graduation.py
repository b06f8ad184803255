"""Single ages from age groups."""

from functools import lru_cache

import numpy as np

from stochpop.data import observed
from stochpop.data.table import Table
from stochpop.methods.mortality import standard_mx
from stochpop.support.axes import OPEN_AGE, SEXES

WIDEST_GROUP = 10
LOWEST_OPEN_AGE = 70
REQUIREMENT = (
    f"by sex and age. It must cover all ages, in groups of at most {WIDEST_GROUP} years up to an "
    f"open group of {LOWEST_OPEN_AGE}+ or older."
)


def pyramids(table: Table) -> dict[int, np.ndarray]:
    """The population `[sex, age]` of each year that has it by sex, in groups fine enough."""
    single = observed.pyramids(table)
    grouped = observed.by_year(table[~table["year"].isin(single)], "population")
    found = {year: _graduated(rows) for year, rows in grouped.items()} | single
    return {year: counts for year, counts in sorted(found.items()) if counts is not None}


def _graduated(rows: Table) -> np.ndarray | None:
    return of_groups(*(rows[x].to_numpy() for x in ("sex", "age_from", "value")))


def of_groups(sexes: np.ndarray, first_ages: np.ndarray, counts: np.ndarray) -> np.ndarray | None:
    """`[sex, age]` from groups that cover everyone once, unless they are too coarse."""
    by_sex = [np.flatnonzero(sexes == sex) for sex in SEXES]
    by_sex = [at[np.argsort(first_ages[at])] for at in by_sex]
    for edges in (first_ages[at] for at in by_sex):
        if not len(edges) or edges[-1] < LOWEST_OPEN_AGE or np.diff(edges).max() > WIDEST_GROUP:
            return None
    return np.stack([_split_once(tuple(first_ages[at]), tuple(counts[at])) for at in by_sex])


@lru_cache(maxsize=2**14)  # the regions' pyramids are asked for at several stages
def _split_once(edges: tuple, counts: tuple) -> np.ndarray:
    return split(np.array(edges), np.array(counts))


def split(edges: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Counts by single age from groups that start at `edges`. Each group keeps its total.

    Closed groups are split by a spline through the cumulative counts. The open group
    falls with age as survivors do, at the level of mortality that joins it to the age below.
    """
    from scipy.interpolate import CubicSpline, PchipInterpolator  # slow, and seldom needed

    below = np.concatenate([[0], np.cumsum(counts[:-1])])
    open_age = min(edges[-1], OPEN_AGE)
    ages = np.arange(open_age + 1)
    closed = np.diff(CubicSpline(edges, below)(ages))
    if closed.min() < 0:  # in a small population; the monotone spline is rougher but cannot dip
        closed = np.diff(PchipInterpolator(edges, below)(ages)).clip(min=0)
    oldest = max(counts.sum() - closed.sum(), 0)

    rates = np.geomspace(0.4, 4, 200)[:, None] * standard_mx()[open_age:]
    person_years = np.exp(rates / 2 - np.cumsum(rates, axis=1))
    person_years[:, -1] *= np.exp(rates[:, -1] / 2) / rates[:, -1]
    tails = oldest * person_years / person_years.sum(axis=1, keepdims=True)
    next_age = closed[-1] * np.exp(-rates[:, 0])
    return np.concatenate([closed, tails[np.argmin(np.abs(tails[:, 0] - next_age))]])
