"""A town's people by sex and age, one year on, under one draw of its parent.

Each cohort changes as the parent's does, and a town's own migration by age is added to that. So a
town follows whatever its parent's draw or scenario does. The last axis is the cell: sex, then age.
"""

from typing import NamedTuple

import numpy as np

from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.towns.priors import CohortPriors
from stochpop.towns.pyramids import AGES, through

SIZE = OPEN_AGE + 1
CELLS = len(SEXES) * SIZE
NEWBORN, OLDEST, WOMEN = slice(0, CELLS, SIZE), slice(OPEN_AGE, CELLS, SIZE), slice(SIZE, CELLS)
NOBODY = 1e-12
# How often each age moves, beside the most mobile one.
MOBILITY = (
    np.interp(
        AGES,
        [0, 2, 7, 14, 17, 20, 27, 34, 42, 55, 66, 75],
        [5, 5, 3, 2, 3, 10, 10, 6, 3, 2, 1.7, 1],
    )
    / 10
)
ERROR_KNOTS = np.array([2, 9, 16, 21, 28, 38, 52, 66, 80, 92])
ERRORS = through(ERROR_KNOTS) * np.sqrt(MOBILITY)  # [knot, age]
_YOUNG = np.interp(AGES, [0, 12, 17, 32, 40], [0, 0, 1, 1, 0])
_WIDTHS = np.interp(AGES, [0, 13, 17, 26, 36, 100], [3, 2.5, 1, 1.5, 4, 6])
_NEAR = np.exp(-(((AGES[:, None] - AGES) / _WIDTHS) ** 2) / 2) * (AGES[:, None] > 0)  # [of, for]
_MOST_RATE = 0.4
_YEARLY_MEMORY = 0.9


class AgeSchedules(NamedTuple):
    """Only their shapes count, as the parent's draws give the levels."""

    fertility: np.ndarray  # [age]
    mortality: np.ndarray  # [cell]


class Moving(NamedTuple):
    """By `[town, draw, cell]`."""

    staying: np.ndarray  # of those in a cohort
    arriving: np.ndarray  # of those whom the town would have if it were like its parent


def both_sexes(by_age: np.ndarray) -> np.ndarray:
    return np.concatenate([by_age, by_age], axis=-1)


def by_age(cells: np.ndarray) -> np.ndarray:
    return cells[..., :SIZE] + cells[..., SIZE:]


def older(people: np.ndarray) -> np.ndarray:
    """Everyone a year older. The newborns' cells are left to be set."""
    found = np.empty_like(people)
    found[..., 1:] = people[..., :-1]
    found[..., OLDEST] += people[..., OLDEST]
    found[..., NEWBORN] = 0
    return found


def changes(before: np.ndarray, after: np.ndarray, fertility: np.ndarray) -> tuple:
    """Of a parent: each cohort's ratio to itself a year before, or the number of the newborn; and
    by age, the share of those that one woman has."""
    ratios = after / (older(before) + NOBODY)
    ratios[..., NEWBORN] = after[..., NEWBORN]
    return ratios, fertility / (before[..., WOMEN] @ fertility + NOBODY)[..., None]


def carried(people: np.ndarray, ratios: np.ndarray, infants: np.ndarray) -> np.ndarray:
    """If each of these cohorts, and its women's births, went as those of the parent do."""
    found = older(people)
    found[..., NEWBORN] = (people[..., WOMEN] * infants).sum(axis=-1, keepdims=True)
    return found * ratios


def earlier(after: np.ndarray, next_after: np.ndarray, years: int) -> list[np.ndarray]:
    """A parent's pyramids back from `after`, if its cohorts had changed as in the year after it."""
    ratios = ((next_after + NOBODY) / (older(after) + NOBODY)).clip(0.3, 3).reshape(len(SEXES), -1)
    found = [after.reshape(len(SEXES), -1)]
    for _ in range(years):
        before = found[0].copy()
        before[:, :90] = found[0][:, 1:91] / ratios[:, 1:91]
        found.insert(0, before)
    return [x.ravel() for x in found]


def migration_rates(
    priors: CohortPriors, relative: np.ndarray, pairs: list[tuple[int, np.ndarray, np.ndarray, int]]
) -> tuple[np.ndarray, np.ndarray]:
    """One town's net rates by age beyond its parent's, and how far those are its own.

    relative: `[age]`, its smooth share of each age, over its share of all.
    pairs: the years between two pyramids; by age, the later one and what the parent's changes would
        have made of the earlier one; and how many years ago that was.
    """
    slope = np.diff(np.log(relative), prepend=np.log(relative[0]))
    usual = slope * (_YOUNG * priors.young_slope + (1 - _YOUNG) * priors.other_slope)
    gained, lived = np.zeros(SIZE), np.zeros(SIZE)
    for gap, observed, expected, ago in pairs:
        # A cohort's gain is shared among the ages that it passed through.
        passed = np.tri(SIZE) - np.tri(SIZE, k=-gap)
        passed[:gap] = 0
        gained += _YEARLY_MEMORY**ago * (observed - expected) @ passed / gap
        lived += _YEARLY_MEMORY**ago * (observed + expected) / 2 @ passed
    gained, lived = gained @ _NEAR, lived @ _NEAR
    # Growth as such is left to the town's total.
    gained -= lived * MOBILITY * gained.sum() / (lived @ MOBILITY + NOBODY)
    doubt = priors.person_years * _NEAR.sum(axis=0) + NOBODY
    rates = (gained + doubt * usual) / (lived + doubt)
    return rates.clip(-_MOST_RATE, _MOST_RATE), lived / (lived + doubt)


def moving(priors: CohortPriors, rates: np.ndarray, relative: np.ndarray) -> Moving:
    """From `rates[town, draw, age]` and `relative[town, draw, cell]`.

    Those who leave are a part of their cohort. Those who arrive are not, so a cohort that is empty
    can fill again.
    """
    rates, replaced = both_sexes(rates), both_sexes(priors.turnover * MOBILITY)
    staying = (1 - replaced + np.minimum(rates, 0)).clip(0)
    return Moving(staying, (replaced + np.maximum(rates, 0)) * relative)


def scaled(people: np.ndarray, total: np.ndarray) -> np.ndarray:
    people *= (total / (people.sum(axis=-1) + 1e-300))[..., None]
    return people
