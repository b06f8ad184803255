"""From rows by sex and age group to totals and arrays, counting nobody twice."""

import numpy as np

from stochpop.data.table import NO_LIMIT, Table
from stochpop.support.axes import OPEN_AGE, SEXES

# Tables by the mother's age need to cover only these ages.
_CHILDBEARING = (15, 49)
# An open group that starts below 100 thins out by this factor a year.
_THINNING = 0.8


def _finest_chain(rows: Table, positions: np.ndarray) -> list[int] | None:
    """The most rows among `positions` whose ages follow one another and cover all ages."""
    if not len(positions):
        return None
    by_mother = rows["measure"].iloc[0] in ("births", "asfr")
    youngest, oldest = _CHILDBEARING if by_mother else (0, NO_LIMIT)
    first, last = rows["age_from"].to_numpy(), rows["age_to"].to_numpy()
    onward: dict[int, list[int]] = {}  # the best chain from each age to the end
    for row in sorted(positions, key=lambda row: -first[row]):
        rest = onward.get(last[row] + 1, [] if last[row] >= oldest else None)
        if rest is not None and len(rest) >= len(onward.get(first[row], [])):
            onward[first[row]] = [row, *rest]
    return max((chain for age, chain in onward.items() if age <= youngest), key=len, default=None)


def partition(rows: Table) -> Table | None:
    """The finest of `rows` that cover everyone once, or None if they leave someone out.

    The rows are of one measure, year and series.
    """
    sex = rows["sex"].to_numpy()
    male, female, both = (_finest_chain(rows, np.flatnonzero(sex == x)) for x in (*SEXES, "total"))
    by_sex = male + female if male and female else []
    # Ages matter more than the sex: births by the mother's age beat births by the child's sex.
    chain = both if both and 2 * len(both) > len(by_sex) else by_sex
    return rows.iloc[chain] if chain else None


def is_whole(rows: Table) -> np.ndarray:
    """Which rows are of both sexes and all ages."""
    return ((rows["sex"] == "total") & is_all_ages(rows)).to_numpy()


def is_all_ages(rows: Table) -> np.ndarray:
    return ((rows["age_from"] == 0) & (rows["age_to"] == NO_LIMIT)).to_numpy()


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


def pyramid(rows: Table) -> np.ndarray | None:
    """Counts `[sex, age]`, if the rows have both sexes by single age up to 100."""
    parts = partition(rows)
    if parts is None or (membership(parts).sum(axis=(1, 2)) > 1).any():
        return None
    return spread(parts)
