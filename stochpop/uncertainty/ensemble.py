"""Many draws through the engine, in blocks small enough to stay in a core's cache.

Indicators are kept for every draw and year. Populations by age are not: they are computed
again when asked for, one year at a time, so that memory never grows by draws x ages x years.
Those of regions take too long for that, and are read back from a `Store`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np

from stochpop.engine.arrays import Array
from stochpop.engine.projection import Assumptions, Scenario
from stochpop.support import cluster, progress
from stochpop.support.errors import StochpopError
from stochpop.support.runtime import concurrent_map, double_precision, parallel_map
from stochpop.uncertainty.deviations import Deviations, advance, project
from stochpop.uncertainty.indicators import INDICATORS, OF_COHORTS, REGIONAL_INDICATORS
from stochpop.uncertainty.regional_draws import RegionalUncertainty, filled_store
from stochpop.uncertainty.store import Store

BLOCK = 125
_BLOCKS_BETWEEN_REPORTS = 160
# One year of one block is too little work to be worth a call of its own.
_DRAWS_PER_YEARLY_CALL = 4 * BLOCK
_DRAWS_PER_TASK = 20 * BLOCK


@partial(jax.jit, static_argnames="only")
def _block_indicators(
    scenario: Scenario, deviations: Deviations, ages: dict, only: tuple[str, ...] = ()
) -> dict[str, jax.Array]:
    def one(draw: Deviations) -> dict[str, jax.Array]:
        years, found = project(scenario, draw)
        found = {name: found[name] for name in only or found}
        return found | {name: years.population.sum(axis=1) @ x for name, x in ages.items()}

    return jax.vmap(one)(deviations)


@jax.jit
def _block_totals(scenario: Scenario, deviations: Deviations, weights: Array) -> jax.Array:
    populations = jax.vmap(lambda one: project(scenario, one)[0].population)(deviations)
    return jax.numpy.einsum("dysa,ytsa->dyt", populations, weights)


@jax.jit
def _advance_draws(central: Assumptions, by_draw: tuple) -> Array:
    def one(draw: tuple[Array, Deviations]) -> Array:
        population, own = draw
        return advance(own.shapes, population, (central, *own.yearly))[0].population

    return jax.lax.map(one, by_draw, batch_size=BLOCK)


def _block(tree: Any, first: int, size: int = BLOCK) -> Any:
    """The draws from `first`. The last block is filled up, so that one compilation serves all."""

    def rows(values: np.ndarray) -> np.ndarray:
        part = values[first : first + size]
        return part if len(part) == size else np.resize(part, (size, *part.shape[1:]))

    return jax.tree.map(rows, tree)


def _indicators_of(shared: tuple, deviations: Deviations) -> dict[str, np.ndarray]:
    return Ensemble(shared[0], deviations, age_groups=shared[1]).indicators


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Methods take the code of a region, or None for the whole, which is all that a nation has."""

    scenario: Scenario
    deviations: Deviations  # with the draw as first axis
    scheduler: str | None = None  # the address of a Dask cluster
    regions: RegionalUncertainty | None = None
    age_groups: dict[str, np.ndarray] = field(default_factory=dict)  # more to count: weights by age
    effective_draws: float = np.inf  # that conditions leave, however many are asked for
    # The same draws up to the model's horizon, if these stop short. Cohorts live on until then.
    uncut: Callable[[], "Ensemble"] | None = None

    @property
    def draws(self) -> int:
        return len(jax.tree.leaves(self.deviations)[0])

    @cached_property
    def store(self) -> Store:
        assert self.regions is not None
        return filled_store(self.regions, self.scenario, self.deviations, self.scheduler)

    def indicators_of(self, region: str | None) -> dict[str, np.ndarray]:
        if region is None or self.regions is None:
            return self.indicators
        index, blocks = list(self.regions.leaves_in).index(region), range(len(self.store.blocks))
        values = np.concatenate([self.store.indicators(x, index, 1)[0] for x in blocks], axis=1)
        return dict(zip(REGIONAL_INDICATORS, values.T, strict=True))

    @cached_property
    def indicators(self) -> dict[str, np.ndarray]:
        """The whole's `[draw, year]` by name. The last year has no flows, so they are NaN."""
        found = self._projected()
        if not np.isfinite(found["population"]).all():
            raise StochpopError(
                "Some draws are not finite. Check the priors and the history's units."
            )
        for name, values in self.uncut()._projected(OF_COHORTS).items() if self.uncut else ():
            found[name] = values[:, : found["population"].shape[1]].copy()
            found[name][:, -1] = np.nan
        return found

    @double_precision
    def _projected(self, only: tuple[str, ...] = ()) -> dict[str, np.ndarray]:
        if self.scheduler is not None and not only:
            firsts = range(0, self.draws, _DRAWS_PER_TASK)
            pieces = (self._part(slice(x, x + _DRAWS_PER_TASK)) for x in firsts)
            parts = list(
                cluster.spread(
                    _indicators_of, (self.scenario, self.age_groups), pieces, self.scheduler
                )
            )
            return {name: np.concatenate([x[name] for x in parts]) for name in parts[0]}
        project = partial(_block_indicators, jax.device_put(self.scenario), only=only)
        first_block = project(_block(self.deviations, 0), self.age_groups)
        shape = self.draws, len(self.scenario.years.fertility) + 1
        kept = {
            name: np.empty(shape) for name in (*INDICATORS, *self.age_groups) if name in first_block
        }

        def keep(first: int) -> None:
            block = (
                project(_block(self.deviations, first), self.age_groups) if first else first_block
            )
            for name, values in kept.items():
                found, rows = np.asarray(block[name]), values[first : first + BLOCK]
                rows[:, -1] = np.nan
                rows[:, : found.shape[1]] = found[: len(rows)]

        stride = BLOCK * _BLOCKS_BETWEEN_REPORTS
        for done in range(0, self.draws, stride):
            progress.report("Projecting the draws", done, self.draws)
            concurrent_map(keep, range(done, min(done + stride, self.draws), BLOCK))
        return kept

    def _part(self, draws: slice) -> Deviations:
        return jax.tree.map(lambda values: values[draws], self.deviations)

    def first_draws(self, count: int) -> "Ensemble":
        return self if count >= self.draws else Ensemble(self.scenario, self._part(slice(count)))

    def populations(
        self, region: str | None = None, most: int | None = None
    ) -> Iterator[np.ndarray]:
        """`[draw, sex, age]` on each 1 January, of the first `most` draws or of all.

        One array is overwritten, so copy what you keep.
        """
        draws = min(most or self.draws, self.draws)
        if region is not None and self.regions is not None:
            yield from self.store.populations(self.regions.leaves_in[region], draws)
            return
        if draws < self.draws:
            yield from self.first_draws(draws).populations()
            return
        base = self.deviations.base_population
        base = self.scenario.base_population if base is None else base
        base = np.broadcast_to(base, (self.draws, *base.shape[-2:]))
        population = np.array(self.scenario.in_groups(base))
        for year in range(-1, len(self.scenario.years.fertility)):
            if year >= 0:
                self._advance(population, year)
            yield population if self.scenario.group_shares is None else population.sum(axis=1)

    @double_precision
    def weighted(self, weights: np.ndarray, region: str | None = None) -> np.ndarray:
        """`[draw, year, total]`: each 1 January's people times `weights[year, total, sex, age]`."""
        if region is not None:
            pairs = zip(self.populations(region), weights, strict=True)
            return np.stack([np.tensordot(x, y, ([1, 2], [1, 2])) for x, y in pairs], axis=1)
        scenario, on_device = jax.device_put((self.scenario, weights))

        def of_block(first: int) -> np.ndarray:
            return np.asarray(_block_totals(scenario, _block(self.deviations, first), on_device))

        return np.concatenate(parallel_map(of_block, range(0, self.draws, BLOCK)))[: self.draws]

    @double_precision
    def _advance(self, population: np.ndarray, year: int) -> None:
        central = jax.device_put(jax.tree.map(lambda values: values[year], self.scenario.years))
        by_draw = population, self.deviations.in_years(year)._replace(base_population=None)
        size = _DRAWS_PER_YEARLY_CALL

        def move(first: int) -> None:
            moved = _advance_draws(central, _block(by_draw, first, size))
            population[first : first + size] = np.asarray(moved)[: self.draws - first]

        (concurrent_map if year else parallel_map)(move, range(0, self.draws, size))
