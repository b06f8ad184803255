"""Migrants who come when young and leave later, as a place's past cohorts show them.

Net migration hides them: the two may cancel in total, and still keep a population young.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochpop.data.schedules import ByYear
from stochpop.support.axes import OPEN_AGE

_YEARS, _LEAST_YEARS, _LONGEST_GAP = 20, 4, 11
_AGES = np.arange(OPEN_AGE + 1)
_ARRIVING, _FIRST_LEAVING = slice(15, 35), 23
# Among the oldest, errors in mortality and in ages outweigh migration.
_LEAVING_FADES = 75, 90
# A yearly loss below this, and below this part of the death rate, may be an error of the counts.
_LEAST_RATE, _MORTALITY_ERROR = 0.003, 0.4
_MOST_RATE = 0.25
# Departures of this part of the population in a year make the arrivals' own ages count half.
_TELLING_SHARE = 0.002
_WINDOW = np.abs(_AGES[:, None] - _AGES) <= 2


class Departing(NamedTuple):
    rates: np.ndarray  # [sex, age], a year
    arrivals: np.ndarray  # [sex, age], as shares


def _cohort_changes(pyramids: ByYear, mx: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Net migrants and person-years by sex and by age at the year's end."""
    net, lived, hazard = np.zeros(mx.shape), np.zeros(mx.shape), np.cumsum(mx, axis=-1) - mx / 2
    for first, last in pairwise(sorted(pyramids)):
        if (gap := last - first) > _LONGEST_GAP:
            continue
        start, end = pyramids[first][:, : OPEN_AGE - gap], pyramids[last][:, gap:OPEN_AGE]
        surviving = np.exp(hazard[:, : OPEN_AGE - gap] - hazard[:, gap:OPEN_AGE])
        for step in range(1, gap + 1):
            ages = slice(step, OPEN_AGE - gap + step)
            net[:, ages] += (end - start * surviving) / gap
            lived[:, ages] += (start + end) / 2
    return net, lived


def of_cohorts(pyramids: ByYear, mx: np.ndarray, usual: np.ndarray) -> Departing | None:
    """None without such a pattern. `usual` has the shares of migrants that stand in otherwise."""
    base_year = max(pyramids)
    recent = {year: x for year, x in pyramids.items() if year >= base_year - _YEARS}
    net, lived = _cohort_changes(recent, mx)
    if base_year - min(recent) < _LEAST_YEARS or net[:, _ARRIVING].sum() <= 0:
        return None
    exposure = lived @ _WINDOW + 1
    rate = net @ _WINDOW / exposure
    error = _LEAST_RATE + _MORTALITY_ERROR * mx + 0.5 / np.sqrt(exposure)
    # A loss well beyond its error counts whole.
    leaving = np.clip(-rate, 0, _MOST_RATE) * np.clip(-rate / error - 1, 0, 1)
    leaving *= (_AGES >= _FIRST_LEAVING) * np.interp(_AGES, _LEAVING_FADES, [1, 0])
    people = pyramids[base_year]
    share = (leaving * people).sum() / people.sum()
    if share < _TELLING_SHARE / 20:
        return None
    own = np.maximum(rate, 0) * lived * (_LEAVING_FADES[0] > _AGES)
    weight = share / (share + _TELLING_SHARE)
    return Departing(leaving, weight * own / own.sum() + (1 - weight) * usual)
