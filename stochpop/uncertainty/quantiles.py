"""The quantiles that every table reports."""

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
_COLUMNS_AT_ONCE = 32


def quantiles(draws: np.ndarray) -> np.ndarray:
    """`[..., level]` from `draws[draw, ...]`, as `numpy.quantile` gives them.

    Sorting a few contiguous columns at a time is several times faster than that function.
    """
    columns = draws.reshape(len(draws), -1)
    position = np.array(list(LEVELS.values())) * (len(draws) - 1)
    below = position.astype(int)

    def of_some(first: int) -> np.ndarray:
        ordered = columns[:, first : first + _COLUMNS_AT_ONCE].T.copy()
        ordered.sort()
        low, high = ordered[:, below], ordered[:, below + 1]
        with np.errstate(invalid="ignore"):  # a ratio to an empty age group is infinite
            return np.where(high > low, low + (position - below) * (high - low), low)

    parts = concurrent_map(of_some, range(0, columns.shape[1], _COLUMNS_AT_ONCE))
    return np.concatenate(parts).reshape(*draws.shape[1:], len(LEVELS))


def percentiles(draws: np.ndarray, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Where each value falls in its column of `draws[draw, column]`. Ties count half."""
    found = np.empty(len(values))
    for column in np.unique(columns):
        ordered, wanted = np.sort(draws[:, column]), values[columns == column]
        margin = 1e-9 * np.abs(np.nan_to_num(wanted))  # a base year's draws differ by rounding
        below = np.searchsorted(ordered, wanted - margin)
        up_to = np.searchsorted(ordered, wanted + margin, side="right")
        found[columns == column] = 50 * (below + up_to) / len(draws)
    return found
