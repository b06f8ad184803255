"""The simple methods that forecasts of shares must beat. Each gives `[town, year ahead]`."""

import numpy as np
import pandas as pd

from stochpop.towns import cohorts, pyramids
from stochpop.towns.cohorts import NOBODY
from stochpop.towns.records import AgeCounts, Records

_TREND_YEARS, _DAMPING = 10, 0.85
_RATIO_YEARS = 5
_PARENTS = slice(4, 9)  # the groups aged 20-44


def _shares(people: np.ndarray) -> np.ndarray:
    return people / people.sum(axis=0)


def _filled(people: np.ndarray) -> np.ndarray:
    return pd.DataFrame(people.T).interpolate(limit_direction="both").to_numpy().T + NOBODY


def constant_shares(people: np.ndarray, years: int) -> np.ndarray:
    """From `people[town, past year]`, which may have gaps."""
    return _shares(_filled(people)[:, -1:]).repeat(years, axis=1)


def damped_trend(people: np.ndarray, years: int) -> np.ndarray:
    """The last ten years' mean change in the log of the share goes on, and fades by 15% a year."""
    logs = np.log(_shares(_filled(people) + 1))
    known = np.minimum(people.shape[1] - 1 - np.isfinite(people).argmax(axis=1), _TREND_YEARS)
    slope = (logs[:, -1] - logs[np.arange(len(logs)), -1 - known]) / np.maximum(known, 1)
    ahead = np.cumsum(_DAMPING ** np.arange(1, years + 1))
    return _shares(constant_shares(people, years) * np.exp(slope[:, None] * ahead))


def _by_age(ages: AgeCounts) -> np.ndarray:
    """A group's people are spread evenly over its ages."""
    groups = pyramids.members(ages.labels)
    return cohorts.by_age(pyramids.raked(np.ones(len(groups)), groups, ages.counts))


def hamilton_perry(past: Records, towns: int, parent: np.ndarray, fills_parent: bool) -> np.ndarray:
    """Cohort-change ratios over five years, with a ratio of children to adults for the youngest.

    Each step is scaled to `parent[year, cell]`, or grows as that does, and the years between steps
    are interpolated. It is NaN unless every town has ages at the origin and five years before.
    """
    years, ends = len(parent) - 1, past.years[[-1 - _RATIO_YEARS, -1]]
    if not all(y in x and x[y].is_fine for x in past.ages[:towns] for y in ends):
        return np.full((towns, years), np.nan)
    edges = np.arange(0, 90, _RATIO_YEARS)
    before, now = (
        np.add.reduceat([_by_age(x[y]) for x in past.ages[:towns]], edges, axis=1) for y in ends
    )
    whole = np.add.reduceat(cohorts.by_age(parent), edges, axis=1)

    def older(people: np.ndarray) -> np.ndarray:
        found = np.roll(people, 1, axis=1)
        found[:, -1] += people[:, -1]
        return found

    ratios = (now + 1) / (older(before) + 1)
    children, steps = now[:, 0] / (now[:, _PARENTS].sum(axis=1) + NOBODY), [now]
    for year in range(_RATIO_YEARS, years + _RATIO_YEARS, _RATIO_YEARS):
        people = older(steps[-1]) * ratios
        people[:, 0] = children * people[:, _PARENTS].sum(axis=1)
        scale = whole[min(year, years)] / (people.sum(axis=0) + NOBODY)
        steps.append(people * scale if fills_parent else people)
    shares = _shares(np.array(steps).sum(axis=2).T)
    at = _RATIO_YEARS * np.arange(len(steps))
    return np.array([np.interp(np.arange(1, years + 1), at, x) for x in shares])
