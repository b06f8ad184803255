"""Observations of the regions, each of which is nearly linear in one path of its own region."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from stochpop.regions.pooling import UNSEEN
from stochpop.support.axes import REGIONAL_PATHS
from stochpop.uncertainty.components.regions import LinearObservations, RegionalPosterior
from stochpop.uncertainty.indicators import FLOW_INDICATORS
from stochpop.uncertainty.path import PERCENT_PER_YEAR_OF_LIFE

PATH_OF = {
    "births": "fertility",
    "tfr": "fertility",
    "deaths": "mortality",
    "e0_male": "mortality",
    "e0_female": "mortality",
    "population": "migration",
    "net_migration": "migration",
}


class RegionalObservation(NamedTuple):
    """One indicator in one year, for each leaf."""

    indicator: str
    year: int  # from the base year
    values: np.ndarray
    sd: np.ndarray

    @property
    def partial(self) -> bool:
        """Whether some leaves are missing, so that the nation was not fitted to their sum."""
        return bool(np.isnan(self.values).any())


def on_scale(name: str, values: Any, people: Any, xp: ModuleType = np) -> Any:
    """An indicator in the units of the path that moves it."""
    if name.startswith("e0"):
        return -PERCENT_PER_YEAR_OF_LIFE * values
    if name == "net_migration":
        return 1000 * values / (people + 1)
    return (1000 if name == "population" else 100) * xp.log(values + 0.5 * (name != "tfr"))


def unexplained(
    row: RegionalObservation, found: Mapping[str, Any], xp: ModuleType = np
) -> tuple[Any, Any]:
    """What a projection leaves unexplained in each leaf, and the observation's error."""
    people, expected = (found[x][row.year, : len(row.sd)] for x in ("population", row.indicator))
    is_seen = ~np.isnan(row.values)
    values, sd = (np.where(is_seen, x, 1.0) for x in (row.values, row.sd))
    seen = on_scale(row.indicator, values, people, xp)
    left = seen - on_scale(row.indicator, expected, people, xp)
    sd = xp.abs(on_scale(row.indicator, values + sd, people, xp) - seen)
    if not row.partial:  # what all regions share is the nation's to explain
        left = left - xp.average(left, weights=people + 1)
    is_seen = is_seen & ~xp.isnan(left)
    return xp.where(is_seen, left, 0.0), xp.where(is_seen, sd, UNSEEN)


def of_path(rows: list[RegionalObservation], path: int) -> list[RegionalObservation]:
    return [row for row in rows if PATH_OF[row.indicator] == REGIONAL_PATHS[path]]


def conditioned_in_draw(
    pooled: list[RegionalPosterior],
    rows: list[RegionalObservation],
    found: dict[str, np.ndarray],
    own: np.ndarray,
) -> list[RegionalPosterior]:
    """Make the regions meet their data under one draw of the nation.

    `found` is what that draw gave with the regions' deviations `own`.
    """
    met = list(pooled)
    for path, seen in enumerate(x.seen for x in pooled):
        if seen is not None:
            values, sd = seen.values.copy(), seen.sd.copy()
            for index, row in enumerate(of_path(rows, path)):
                if row.year < len(own) + (row.indicator not in FLOW_INDICATORS):
                    left, sd[:, index] = unexplained(row, found)
                    values[:, index] = left + seen.design[index, : len(own)] @ own[:, path]
            met[path] = pooled[path]._replace(seen=LinearObservations(seen.design, values, sd))
    return met
