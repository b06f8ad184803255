"""From rows by sex and age group to totals and arrays, counting nobody twice."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from stochpop.data.table import NO_LIMIT, Table
from stochpop.support.axes import OPEN_AGE, SEXES

# Tables by the mother's age need to cover only these ages.
CHILDBEARING = (15, 49)
# An open group that starts below 100 thins out by this factor a year.
_THINNING = 0.8


def _finest_chain(ages: dict[int, tuple[int, int]], youngest: int, oldest: int) -> list[int]:
    """The most rows whose `ages`, first and last, follow one another and cover the range."""
    onward: dict[int, list[int]] = {}  # the best chain from each age to the end
    for row, (first, last) in sorted(ages.items(), key=lambda item: -item[1][0]):
        rest = onward.get(last + 1, [] if last >= oldest else None)
        if rest is not None and len(rest) >= len(onward.get(first, [])):
            onward[first] = [row, *rest]
    return max((chain for age, chain in onward.items() if age <= youngest), key=len, default=[])


@lru_cache(maxsize=256)  # year after year has the same sexes and ages
def _finest(measure: str, sexes: tuple, first: tuple, last: tuple) -> np.ndarray:
    ends = CHILDBEARING if measure in ("births", "asfr") else (0, NO_LIMIT)
    male, female, both = (
        _finest_chain({i: (first[i], last[i]) for i, x in enumerate(sexes) if x == sex}, *ends)
        for sex in (*SEXES, "total")
    )
    if measure == "asfr":  # rates of women, whether or not the table says so
        return np.array(max(both, female, key=len), int)
    by_sex = male + female if male and female else []
    # Ages matter more than the sex: births by the mother's age beat births by the child's sex.
    return np.array(both if 2 * len(both) > len(by_sex) else by_sex, int)


def partitions(table: Table, groups: Iterable[np.ndarray]) -> list[np.ndarray]:
    """The positions in `table` of each group's `partition`, which are none if it has none."""
    measure, *layout = (table[x].to_numpy() for x in ("measure", "sex", "age_from", "age_to"))
    return [at[_finest(measure[at[0]], *(tuple(x[at].tolist()) for x in layout))] for at in groups]


def partition(rows: Table) -> Table | None:
    """The finest of `rows` that cover everyone once, or None if they leave someone out.

    The rows are of one measure, year and series.
    """
    if not len(rows):
        return None
    (chain,) = partitions(rows, [np.arange(len(rows))])
    return rows.iloc[chain] if len(chain) else None


def is_whole(rows: Table) -> np.ndarray:
    """Which rows are of both sexes and all ages."""
    return (rows["sex"].to_numpy() == "total") & is_all_ages(rows)


def is_all_ages(rows: Table) -> np.ndarray:
    return (rows["age_from"].to_numpy() == 0) & (rows["age_to"].to_numpy() == NO_LIMIT)


def total(rows: Table) -> tuple[float, float] | None:
    """The count of everyone and its sd (NaN if not given): the stated one, or the parts' sum."""
    whole = is_whole(rows)
    parts = rows[whole] if whole.any() else partition(rows)
    if parts is None:
        return None
    return float(parts["value"].sum()), float(np.sqrt((parts["sd"].to_numpy() ** 2).sum()))


def membership(rows: Table) -> np.ndarray:
    """`[row, sex, age]`: whether each row counts each cell."""
    age = np.arange(OPEN_AGE + 1)
    first = np.minimum(rows["age_from"].to_numpy(), OPEN_AGE)[:, None]
    ages = (age >= first) & (age <= rows["age_to"].to_numpy()[:, None])
    sex = rows["sex"].to_numpy()[:, None]
    return ((sex == np.array(SEXES)) | (sex == "total"))[:, :, None] & ages[:, None, :]


def spread(rows: Table, weights: np.ndarray | None = None) -> np.ndarray:
    """Counts `[sex, age]` from rows that do not overlap, shared out by `weights[sex, age]`.

    Without weights a closed group is shared out evenly, and an open one thins out with age.
    """
    if weights is None:
        is_open = (rows["age_to"] == NO_LIMIT).to_numpy()[:, None, None]
        weights = np.where(is_open, _THINNING ** np.arange(OPEN_AGE + 1), 1.0)
    shares = membership(rows) * weights
    return np.tensordot(rows["value"].to_numpy() / shares.sum(axis=(1, 2)), shares, axes=1)


def single_cells(rows: Table) -> np.ndarray:
    """Where each row is in a flat `[sex, age]`, or -1 if it counts more than one cell."""
    sex, first, last = (rows[x].to_numpy() for x in ("sex", "age_from", "age_to"))
    first, last = np.minimum(first, OPEN_AGE), np.minimum(last, OPEN_AGE)
    is_single = (first == last) & (sex != "total")
    return np.where(is_single, (sex == SEXES[1]) * (OPEN_AGE + 1) + first, -1)
