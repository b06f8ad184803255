"""The outlines of a region's small fan and pyramid, for inline SVG.

A page has two for each of up to hundreds of regions, which matplotlib would take minutes to draw.
"""

from typing import Any

import numpy as np
import pandas as pd

from stochpop.report import style
from stochpop.report.wording import amount
from stochpop.support.axes import OPEN_AGE, SEXES

WIDTH, HEIGHT = 200, 130
_BANDS = style.BANDS[:2]


def _points(x: Any, y: Any) -> str:
    return " ".join(["%.1f,%.1f"] * len(x)) % tuple(np.column_stack([x, y]).ravel())


def _there_and_back(there: Any, back: Any) -> np.ndarray:
    return np.concatenate([np.asarray(there), np.asarray(back)[::-1]])


def fan(table: pd.DataFrame, observed: pd.Series) -> dict[str, Any]:
    """From the rows of the population by year, and what was observed of it."""
    values = np.concatenate([table[["central", "q025", "q975"]].to_numpy().ravel(), observed])
    low, high = np.nanmin(values), np.nanmax(values)
    first, last = min([table.index[0], *observed.index]), table.index[-1]

    def line(years: Any, counts: Any) -> str:
        x = WIDTH * (np.asarray(years) - first) / (last - first)
        return _points(x, HEIGHT * (high - np.asarray(counts)) / (high - low + 1e-9))

    has_bands = table["q50"].notna().all()
    years = _there_and_back(table.index, table.index)
    return {
        "bands": [
            (line(years, _there_and_back(table[a], table[b])), colour)
            for a, b, colour, _ in _BANDS
            if has_bands
        ],
        "central": [line(table.index, table["central"])],
        "other": [line(observed.index, observed)],
        "left": (amount("population", high, short=True), amount("population", low, short=True)),
        "below": (first, last),
    }


def pyramid(table: pd.DataFrame) -> dict[str, Any]:
    """The last year's, over the outline of the first's. `table` has all the years' cells."""
    cells = table[["central", *(x for band in _BANDS for x in band[:2])]].to_numpy()
    cells = cells.reshape(-1, len(SEXES), OPEN_AGE + 1, cells.shape[1])
    base, last = cells[0, :, :, 0], cells[-1]
    reach = max(np.nanmax(last), base.max(), 1e-9)
    x = WIDTH / 2 * (1 + np.array([[-1], [1]])[..., None] * np.dstack([last, base]) / reach)
    y = HEIGHT * (1 - np.arange(OPEN_AGE + 1) / OPEN_AGE)
    bands = [
        (
            _points(
                _there_and_back(*side[:, 1 + 2 * index : 3 + 2 * index].T), _there_and_back(y, y)
            ),
            band[2],
        )
        for index, band in enumerate(_BANDS)
        for side in x
        if np.isfinite(side).all()
    ]
    most = amount("population", reach, short=True)
    return {
        "bands": bands,
        "central": [_points(side[:, 0], y) for side in x],
        "other": [_points(side[:, -1], y) for side in x],
        "left": (f"{OPEN_AGE}+", 0),
        "below": (f"♂ {most}", f"{most} ♀"),
    }
