"""Some towns in some draws: their starting people and their rates."""

from typing import TypeVar

import numpy as np

from stochpop.towns import cohorts, kernel, pyramids
from stochpop.towns.cohorts import NEWBORN
from stochpop.towns.family import Family

Arrays = TypeVar("Arrays", bound=tuple)

# The uses of a draw's random numbers.
OF_START, OF_CURVE, OF_RATES, OF_PLAN, OF_FIRST_YEAR = range(5)
_MOST_DYING = 0.25  # the largest variance of one person's death


def of_towns(towns: np.ndarray, arrays: Arrays) -> Arrays:
    return type(arrays)(*(x[towns] for x in arrays))


def normals_at(pools: np.ndarray, offsets: np.ndarray, count: int) -> np.ndarray:
    return pools[0, offsets[..., None] + np.arange(count)]


class Block:
    def __init__(
        self,
        family: Family,
        towns: np.ndarray,
        offsets: np.ndarray,
        pools: np.ndarray,
        has_chance: bool,
    ) -> None:
        """`offsets[town, draw, use]` lead to normals and uniforms in `pools`."""
        self._offsets, self._pools = offsets, pools
        start, rates = of_towns(towns, family.start), of_towns(towns, family.rates)
        parent, mortality = family.past_pyramids[start.at, None], family.schedules.mortality

        normals = normals_at(pools, offsets[..., OF_CURVE], len(pyramids.BASIS))
        curves = start.curve[:, None] + normals @ start.root.swapaxes(1, 2)
        smooth = pyramids.shares_by_cell(curves, parent)
        groups, counts = np.eye(start.counts.shape[1])[start.labels], start.counts[:, None]
        people = pyramids.raked(smooth, groups, counts)
        if has_chance:
            people = kernel.by_chance(people, rates.chance, pools, offsets[..., OF_START].copy())
        self.first_people = pyramids.raked(people, groups, counts)

        errors = normals_at(pools, offsets[..., OF_RATES], len(cohorts.ERRORS) + 2)
        migration = errors[..., 2:] @ cohorts.ERRORS * rates.migration_sd[:, None]
        relative = smooth * (parent.sum(axis=-1, keepdims=True) / (parent + 1e-9))
        staying, arriving = cohorts.moving(
            family.priors.cohorts, rates.migration[:, None] + migration, relative
        )
        dying = rates.mortality[:, None] * np.exp(rates.mortality_sd[:, None] * errors[..., 1])
        staying *= np.exp((1 - dying[..., None]) * mortality)
        fertility = rates.fertility[:, None] * np.exp(rates.fertility_sd[:, None] * errors[..., 0])
        staying[..., NEWBORN], arriving[..., NEWBORN] = fertility[..., None], 0
        self._moving = staying, arriving, cohorts.both_sexes(cohorts.MOBILITY)

        variance = cohorts.both_sexes(2 * family.priors.cohorts.turnover * cohorts.MOBILITY)
        variance += np.minimum(mortality, _MOST_DYING)
        variance[NEWBORN] = 1
        self._variance = np.outer(rates.chance if has_chance else [], variance)

    def step(self, people: np.ndarray, parent: tuple, totals: np.ndarray, use: int) -> np.ndarray:
        """`parent` has its `cohorts.changes` and its next people. `totals` are the towns' next."""
        of_parent = (np.broadcast_to(x, (people.shape[1], x.shape[-1])) for x in parent)
        given = people, *of_parent, totals, *self._moving, self._variance, self._pools
        arrays = (np.require(x, requirements=["C", "W"]) for x in (*given, self._offsets[..., use]))
        return kernel.step(*arrays)
