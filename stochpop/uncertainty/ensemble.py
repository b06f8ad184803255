"""Many draws through the engine, in blocks small enough to stay in a core's cache.

Indicators are kept for every draw and year. Populations by age are not: they are computed
again when asked for, one year at a time, so that memory never grows by draws x ages x years.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from stochpop.engine.arrays import Array
from stochpop.engine.projection import Assumptions, Deviations, Scenario, advance, project
from stochpop.support import cluster, progress
from stochpop.support.axes import INDICATORS
from stochpop.support.errors import StochpopError
from stochpop.support.runtime import concurrent_map, double_precision, parallel_map

BLOCK = 125
_BLOCKS_BETWEEN_REPORTS = 160
# One year of one block is too little work to be worth a call of its own.
_DRAWS_PER_YEARLY_CALL = 4 * BLOCK
_DRAWS_PER_TASK = 20 * BLOCK


@jax.jit
def _block_indicators(scenario: Scenario, deviations: Deviations) -> dict[str, jax.Array]:
    return jax.vmap(lambda one: project(scenario, one)[1])(deviations)


@jax.jit
def _block_totals(scenario: Scenario, deviations: Deviations, weights: Array) -> jax.Array:
    populations = jax.vmap(lambda one: project(scenario, one)[0].population)(deviations)
    return jax.numpy.einsum("dysa,ytsa->dyt", populations, weights)


@jax.jit
def _advance_draws(central: Assumptions, by_draw: tuple) -> Array:
    def one(draw: tuple) -> Array:
        return advance(draw[0], central, *draw[1:])[0].population

    return jax.lax.map(one, by_draw, batch_size=BLOCK)


def _block(tree: Any, first: int, size: int = BLOCK) -> Any:
    """The draws from `first`. The last block is filled up, so that one compilation serves all."""

    def rows(values: np.ndarray) -> np.ndarray:
        part = values[first : first + size]
        return part if len(part) == size else np.resize(part, (size, *part.shape[1:]))

    return jax.tree.map(rows, tree)


def _indicators_of(scenario: Scenario, deviations: Deviations) -> dict[str, np.ndarray]:
    return Ensemble(scenario, deviations).indicators


def _by_name(parts: Iterator[dict[str, np.ndarray]]) -> dict[str, list[np.ndarray]]:
    found: dict[str, list[np.ndarray]] = {}
    for part in parts:
        for name, values in part.items():
            found.setdefault(name, []).append(values)
    return found


@dataclass(frozen=True, eq=False)
class Ensemble:
    scenario: Scenario
    deviations: Deviations  # with the draw as first axis
    scheduler: str | None = None  # the address of a Dask cluster

    @property
    def draws(self) -> int:
        return len(self.deviations.paths)

    @cached_property
    @double_precision
    def indicators(self) -> dict[str, np.ndarray]:
        """`[draw, year]` by name. Nothing happens during the last year, so its flows are NaN."""
        if self.scheduler is not None:
            firsts = range(0, self.draws, _DRAWS_PER_TASK)
            pieces = (self._part(slice(x, x + _DRAWS_PER_TASK)) for x in firsts)
            parts = cluster.spread(_indicators_of, self.scenario, pieces, self.scheduler)
            return {name: np.concatenate(x) for name, x in _by_name(parts).items()}
        scenario = jax.device_put(self.scenario)
        first_block = _block_indicators(scenario, _block(self.deviations, 0))
        shape = self.draws, first_block["population"].shape[1]
        kept = {name: np.empty(shape) for name in INDICATORS if name in first_block}

        def keep(first: int) -> None:
            block = _block_indicators(scenario, _block(self.deviations, first))
            for name, values in kept.items():
                found, rows = np.asarray(block[name]), values[first : first + BLOCK]
                rows[:, -1] = np.nan
                rows[:, : found.shape[1]] = found[: len(rows)]

        stride = BLOCK * _BLOCKS_BETWEEN_REPORTS
        for done in range(0, self.draws, stride):
            progress.report("Projecting the draws", done, self.draws)
            concurrent_map(keep, range(done, min(done + stride, self.draws), BLOCK))
        if not np.isfinite(kept["population"]).all():
            raise StochpopError(
                "Some draws are not finite. Check the priors and the history's units."
            )
        return kept

    def _part(self, draws: slice) -> Deviations:
        return jax.tree.map(lambda values: values[draws], self.deviations)

    def first_draws(self, count: int) -> "Ensemble":
        return self if count >= self.draws else Ensemble(self.scenario, self._part(slice(count)))

    def first_years(self, years: int) -> "Ensemble":
        paths, patterns = jax.tree.map(lambda values: values[:, :years], self.deviations[:2])
        deviations = self.deviations._replace(paths=paths, patterns=patterns)
        return Ensemble(self.scenario.first(years), deviations, self.scheduler)

    def populations(self) -> Iterator[np.ndarray]:
        """`[draw, sex, age]` on each 1 January. One array is overwritten, so copy what you keep."""
        base = self.deviations.base_population
        base = self.scenario.base_population if base is None else base
        base = np.broadcast_to(base, (self.draws, *base.shape[-2:]))
        population = np.array(self.scenario.in_groups(base))
        for year in range(-1, self.deviations.paths.shape[1]):
            if year >= 0:
                self._advance(population, year)
            yield population if self.scenario.group_shares is None else population.sum(axis=1)

    @double_precision
    def weighted(self, weights: np.ndarray) -> np.ndarray:
        """`[draw, year, total]`: each 1 January's people times `weights[year, total, sex, age]`."""
        scenario, on_device = jax.device_put((self.scenario, weights))

        def of_block(first: int) -> np.ndarray:
            return np.asarray(_block_totals(scenario, _block(self.deviations, first), on_device))

        return np.concatenate(parallel_map(of_block, range(0, self.draws, BLOCK)))[: self.draws]

    @double_precision
    def _advance(self, population: np.ndarray, year: int) -> None:
        central = jax.device_put(jax.tree.map(lambda values: values[year], self.scenario.years))
        of_year = jax.tree.map(lambda values: values[:, year], self.deviations[:2])
        by_draw = population, *of_year, self.deviations.shapes

        size = _DRAWS_PER_YEARLY_CALL

        def move(first: int) -> None:
            moved = _advance_draws(central, _block(by_draw, first, size))
            population[first : first + size] = np.asarray(moved)[: self.draws - first]

        (concurrent_map if year else parallel_map)(move, range(0, self.draws, size))
