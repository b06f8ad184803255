"""The method "fading": each region's net migration has its past ages, and a level that fades."""

from collections.abc import Callable

import numpy as np

from stochpop.engine import links
from stochpop.engine.multiregional import Pool, RegionalYear, swapped
from stochpop.engine.regional_projection import RegionalScenario, shares_of
from stochpop.methods import migration
from stochpop.scenario.regional_cohorts import CohortChanges
from stochpop.scenario.schedules import cohort_rates

# Without moves, this many in 1,000 are taken to change region in a year, and some at every age.
MOVERS_PER_1000, _LEAST_PER_1000 = 25.0, 6.0
# A cohort's net rate differs from the whole's by about this part of its rates of moving and dying.
_OF_MOVING, _OF_DYING, _PASSING = 0.3, 0.1, 0.3
_SMOOTH_OVER = {6.0: 0.6, 1.2: 0.4}  # years of age, and their shares of that variance
_LASTING_AGES = 0.85
_LEAST_LEAVING = 0.2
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


def with_past_ages(
    regions: RegionalScenario, seen: CohortChanges, first: RegionalYear
) -> RegionalScenario:
    """With moves under which the `first` year's net migration has the ages that were seen."""
    flows, lived = first.by_cohort, first.exposure + 1e-9
    net = flows.immigrants - flows.emigrants + first.moves_in - first.moves_out
    in_all = np.asarray(lived.sum(axis=1))
    implied = net - lived * (net.sum(axis=1) / in_all)[:, None]
    left = seen._replace(gained=seen.gained - seen.lived * swapped(implied / lived))
    moving = usual_moving(in_all)
    lacking = swapped(_steadied(left, moving, np.sum(flows.deaths, axis=1) / in_all))
    # The level is met afterwards, so only the ages count here.
    level = (lacking * lived).sum(axis=(0, 2)) / (moving[:, None] * lived).sum(axis=(0, 2))
    lacking = _LASTING_AGES * (lacking - level[:, None] * moving[:, None])
    moves = np.asarray(regions.years.moves)
    if not isinstance(regions.destinations, Pool):
        leaving = np.maximum(moves - lacking, _LEAST_LEAVING * moves)
        return regions._replace(years=regions.years._replace(moves=leaving))
    coming, leaving = map(np.asarray, links.gross_flows(lacking, moves[0]))
    return regions._replace(
        years=regions.years._replace(moves=np.broadcast_to(leaving, moves.shape)),
        destinations=pool_of(np.asarray(regions.base_population), coming),
    )


def with_levels(
    regions: RegionalScenario, wanted: np.ndarray, project: Callable[[RegionalScenario], Projected]
) -> RegionalScenario:
    """With the attraction under which the regions gain `wanted[year, leaf]` per 1,000 more."""
    attraction, leaves = 0 * wanted, wanted.shape[1]
    for _ in range(_ROUNDS):
        found = project(regions)[1]
        people = found["population"][:, :leaves]
        people = (people[1:] + people[:-1]) / 2 + 1
        missing = wanted - 1000 * found["net_migration"][:, :leaves] / people
        attraction = attraction + missing - (missing * shares_of(people)).sum(axis=1)[:, None]
        attraction = attraction.clip(-regions.gross_per_1000 * 5, regions.gross_per_1000 * 5)
        regions = regions._replace(years=regions.years._replace(attraction=attraction))
    return regions
