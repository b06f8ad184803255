"""The facts of a place that its dynamics depend on, beside the history of its paths."""

import numpy as np
import pandas as pd

from stochpop.data.observed import latest_series
from stochpop.uncertainty.paths.fertility import USUAL_POSTPONEMENT
from stochpop.uncertainty.paths.mortality import LEADING, leading_e0

MILLIONS, POSTPONEMENT = "net_migration.millions", "tfr.postponement_years"
NAMES = (MILLIONS, LEADING, POSTPONEMENT)

_SPAN_YEARS, _STALE_YEARS = 5, 2
_POSTPONEMENT_SEEN = -0.1, 0.3
# In a place of this size, chance moves the mean age at childbearing as much as postponement does.
_MILLIONS_OF_EQUAL_NOISE = 0.07


def by_year(
    observed: pd.DataFrame, years: np.ndarray, millions: np.ndarray
) -> dict[str, np.ndarray]:
    """Each parameter's value for a forecast that knows each of these consecutive `years`."""
    span = np.arange(years[0] - _SPAN_YEARS - _STALE_YEARS, years[-1] + 1)
    ages = latest_series(observed, "mean_age_at_childbearing")["value"].reindex(span).astype(float)
    rise = ages.interpolate(limit_area="inside").diff(_SPAN_YEARS) / _SPAN_YEARS
    rise = rise.ffill(limit=_STALE_YEARS).reindex(years).clip(*_POSTPONEMENT_SEEN).to_numpy()
    trust = millions / (millions + _MILLIONS_OF_EQUAL_NOISE)
    return {
        MILLIONS: millions,
        LEADING: leading_e0(years + 1.0),
        POSTPONEMENT: USUAL_POSTPONEMENT + trust * np.nan_to_num(rise - USUAL_POSTPONEMENT),
    }


def latest(found: dict[str, np.ndarray]) -> dict[str, tuple[float, float]]:
    """Those of the last year, as ranges that fix them."""
    return {name: (float(x[-1]), float(x[-1])) for name, x in found.items()}
