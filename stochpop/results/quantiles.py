"""The quantiles that every table reports."""

import numpy as np

from stochpop.runtime import concurrent_map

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
