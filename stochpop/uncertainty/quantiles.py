"""The quantiles that every table reports."""

from collections.abc import Sequence

import numpy as np

from stochpop.support.runtime import concurrent_map

LEVELS = {
    "q025": 0.025,
    "q10": 0.1,
    "q25": 0.25,
    "q50": 0.5,
    "q75": 0.75,
    "q90": 0.9,
    "q975": 0.975,
}
_BYTES_AT_ONCE = 2**20
_DRAWS_TO_SELECT = 4000  # fewer are sorted sooner


def _select(rows: np.ndarray, ranks: np.ndarray) -> None:
    """Put the values of these rising ranks in their sorted places, the larger after each."""
    if len(ranks):
        at = int(np.abs(ranks - rows.shape[1] / 2).argmin())
        rows.partition(middle := ranks[at])  # NumPy is slow at several ranks in one call
        _select(rows[:, :middle], ranks[:at])
        _select(rows[:, middle + 1 :], ranks[at + 1 :] - middle - 1)


def _around(rows: np.ndarray, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's values of these ranks, and of the next. The rows are reordered."""
    # Without a minus sign, floats are in the order of their bits, and integers compare faster.
    bits = rows.view(f"i{rows.itemsize}")
    keys = bits if bits.min() >= 0 else rows
    if rows.shape[1] < _DRAWS_TO_SELECT:
        keys.sort()
        return rows[:, ranks], rows[:, ranks + 1]
    _select(keys, ranks)
    return rows[:, ranks], np.fmin.reduceat(keys, ranks + 1, axis=1).view(rows.dtype)


def quantiles(draws: np.ndarray, levels: Sequence[float] = tuple(LEVELS.values())) -> np.ndarray:
    """`[..., level]` from `draws[draw, ...]`, as `numpy.quantile` gives them.

    Ordering a few contiguous columns at a time is several times faster than that function.
    """
    columns = draws.reshape(len(draws), -1)
    position = np.array(levels) * (len(draws) - 1)
    below, at_once = position.astype(int), max(_BYTES_AT_ONCE // columns[:, :1].nbytes, 1)

    def of_some(first: int) -> np.ndarray:
        rows = columns[:, first : first + at_once].T.copy()
        low, high = (x.astype(float) for x in _around(rows, below))
        with np.errstate(invalid="ignore"):  # a ratio to an empty age group is infinite
            found = np.where(high > low, low + (position - below) * (high - low), low)
        # An empty village has no mean age. Ordering has put any NaN last.
        for at in np.flatnonzero(np.isnan(high[:, -1]) & ~np.isnan(rows[:, 0])):
            found[at] = np.nanquantile(rows[at], levels)
        return found

    parts = concurrent_map(of_some, range(0, columns.shape[1], at_once))
    return np.concatenate(parts).reshape(*draws.shape[1:], len(levels))


def percentiles(draws: np.ndarray, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Where each value falls in its column of `draws[draw, column]`. Ties count half."""
    found = np.empty(len(values))
    for column in np.unique(columns):
        ordered, wanted = np.sort(draws[:, column]), values[columns == column]
        margin = 1e-7 * np.abs(np.nan_to_num(wanted))  # a base year's draws differ by rounding
        below = np.searchsorted(ordered, wanted - margin)
        up_to = np.searchsorted(ordered, wanted + margin, side="right")
        found[columns == column] = 50 * (below + up_to) / len(draws)
    return found


def bound_of(values: np.ndarray, chance: float | None, side: str | None) -> float:
    """The value that the draws stay on that side of, with that chance."""
    assert chance is not None
    return float(np.quantile(values, chance if side == "at-most" else 1 - chance))
