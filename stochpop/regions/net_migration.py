"""The method "fading": each region's net migration has its past ages, and a level that fades."""

from collections.abc import Callable

import jax
import numpy as np

from stochpop.engine import links
from stochpop.engine.multiregional import Pool, RegionalYear, swapped
from stochpop.methods import migration
from stochpop.regions.cohorts import CohortChanges
from stochpop.regions.projection import RegionalScenario, shares_of
from stochpop.scenario.schedules import cohort_rates

# Without moves, this many in 1,000 are taken to change region in a year, and some at every age.
MOVERS_PER_1000, _LEAST_PER_1000 = 25.0, 6.0
# A cohort's net rate differs from the whole's by about this part of its rates of moving and dying.
_OF_MOVING, _OF_DYING, _PASSING = 0.3, 0.1, 0.3
_SMOOTH_OVER = {6.0: 0.6, 1.2: 0.4}  # years of age, and their shares of that variance
_LASTING_AGES = 0.85
_LEAST_LEAVING, _MOST_MORE_LEAVING = 0.2, 0.1
_ROUNDS = 6

Projected = tuple[RegionalYear, dict[str, np.ndarray]]


def usual_moving(people: np.ndarray) -> np.ndarray:
    """Rates `[sex, cohort]` for `people[sex, age]`."""
    shape = cohort_rates(np.asarray(migration.standard_profile()))
    shape = shape / np.average(shape, weights=people + 1e-9)
    return ((MOVERS_PER_1000 - _LEAST_PER_1000) * shape + _LEAST_PER_1000) / 1000


def pool_of(people: np.ndarray, rates: np.ndarray | float = 1.0) -> Pool:
    """For regions that receive movers at these rates of their `people[sex, leaf, age]`."""
    cohorts = cohort_rates(people) + 1e-3 * people.mean(axis=-1, keepdims=True) + 1e-9
    return Pool(cohorts * rates / (cohorts * rates).sum(axis=1, keepdims=True))


def _steadied(seen: CohortChanges, moving: np.ndarray, mortality: np.ndarray) -> np.ndarray:
    """Net rates `[leaf, sex, cohort]`. The fewer the people, the smoother and the nearer zero."""
    age, size = np.arange(moving.shape[-1]), _OF_MOVING * moving + _OF_DYING * mortality
    near = sum(w * np.exp(-(((age[:, None] - age) / x) ** 2) / 2) for x, w in _SMOOTH_OVER.items())
    prior = size[:, :, None] * near * size[:, None]
    noise = (2 * moving + mortality) / (seen.lived + 1e-9) + (_PASSING * size) ** 2
    found = np.empty_like(seen.gained)
    for leaf, rates in enumerate(seen.gained / (seen.lived + 1e-9)):
        among = prior + noise[leaf][..., None] * np.eye(len(age))
        found[leaf] = (prior @ np.linalg.solve(among, rates[..., None]))[..., 0]
    return found


def _beyond_whole(year: RegionalYear) -> np.ndarray:
    """Net migration rates `[sex, leaf, cohort]`, less the whole's."""
    flows, lived = year.by_cohort, np.asarray(year.exposure) + 1e-9
    net = flows.immigrants - flows.emigrants + year.moves_in - year.moves_out
    return np.asarray(net / lived - (net.sum(axis=1) / lived.sum(axis=1))[:, None])


def with_past_ages(
    regions: RegionalScenario, seen: CohortChanges, project: Callable[[RegionalScenario], Projected]
) -> RegionalScenario:
    """With moves under which the first year's net migration has the ages that were seen."""

    def first_year(scenario: RegionalScenario) -> RegionalYear:
        return jax.tree.map(lambda values: values[0], project(scenario)[0])

    first, moves = first_year(regions), np.asarray(regions.years.moves)
    lived, implied = np.asarray(first.exposure) + 1e-9, _beyond_whole(first)
    moving = usual_moving(lived.sum(axis=1))

    def by_age_alone(rates: np.ndarray) -> np.ndarray:
        """The level is met afterwards."""
        level = (rates * lived).sum(axis=(0, 2)) / (moving[:, None] * lived).sum(axis=(0, 2))
        return rates - level[:, None] * moving[:, None]

    left = seen._replace(gained=seen.gained - seen.lived * swapped(implied))
    dying = np.asarray(first.by_cohort.deaths).sum(axis=1) / lived.sum(axis=1)
    lacking = by_age_alone(swapped(_steadied(left, moving, dying)))
    if isinstance(regions.destinations, Pool):
        coming, leaving = map(np.asarray, links.gross_flows(_LASTING_AGES * lacking, moves[0]))
        return regions._replace(
            years=regions.years._replace(moves=np.broadcast_to(leaving, moves.shape)),
            destinations=pool_of(np.asarray(regions.base_population), coming),
        )
    # A matrix fixes where people go. So a region gains by losing fewer, or by what others lose.
    wanted, leaving = by_age_alone(_LASTING_AGES * (implied + lacking)), moves
    for _ in range(_ROUNDS):
        lacking = by_age_alone(wanted - _beyond_whole(first_year(regions)))
        leaving = np.clip(leaving - lacking, _LEAST_LEAVING * moves, moves + _MOST_MORE_LEAVING)
        regions = regions._replace(years=regions.years._replace(moves=leaving))
    return regions


def short_of(wanted: np.ndarray, found: dict[str, np.ndarray]) -> np.ndarray:
    """What a projection lacks of `wanted[year, leaf]` net migrants per 1,000 beyond the whole."""
    people, net = (found[x][:, : wanted.shape[1]] for x in ("population", "net_migration"))
    people = (people[1:] + people[:-1]) / 2 + 1
    missing = wanted - 1000 * net / people
    return missing - (missing * shares_of(people)).sum(axis=1)[:, None]


def with_levels(
    regions: RegionalScenario, wanted: np.ndarray, project: Callable[[RegionalScenario], Projected]
) -> RegionalScenario:
    """With the attraction under which the regions gain `wanted[year, leaf]` per 1,000 more."""
    attraction = 0 * wanted
    for _ in range(_ROUNDS):
        attraction = attraction + short_of(wanted, project(regions)[1])
        attraction = attraction.clip(-regions.gross_per_1000 * 5, regions.gross_per_1000 * 5)
        regions = regions._replace(years=regions.years._replace(attraction=attraction))
    return regions
