"""Many draws of the regions: computed in blocks, streamed to a store, and read by region."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.projection import Deviations, Scenario
from stochpop.engine.regional_projection import RegionalScenario, project_regions
from stochpop.inference import regional_fit
from stochpop.modelfile.hierarchy import Hierarchy
from stochpop.modelfile.regional_tables import CELLS
from stochpop.support import cache, cluster, progress
from stochpop.support.axes import INDICATORS
from stochpop.support.errors import StochpopError
from stochpop.uncertainty import regional_paths
from stochpop.uncertainty.ensemble import Ensemble
from stochpop.uncertainty.regional_paths import RegionalPosterior
from stochpop.uncertainty.store import Store

NAMES = [name for name in INDICATORS if "foreign" not in name]
_CELL_COUNT = int(np.prod(CELLS))
_BLOCK_VALUES, _MOST_IN_BLOCK, _READ_VALUES = 6_000_000, 50, 4_000_000
_CORRECTIONS = 3
_STREAM = 4  # of random numbers, after those of `forward`


class Job(NamedTuple):
    """All that the draws share."""

    nation: Scenario
    regions: RegionalScenario
    sweeps: int
    pooled: list[RegionalPosterior]
    fitted: list[regional_fit.RegionalObservation]
    all_years: int  # of the model, so that an earlier last year leaves the draws as they are
    spread: float
    seed: int


@partial(jax.jit, static_argnames="sweeps")
def _one_draw(
    nation: Scenario, regions: RegionalScenario, deviations: Deviations, own: jax.Array, sweeps: int
) -> tuple[jax.Array, jax.Array]:
    years, found = project_regions(nation, regions, deviations, own, sweeps)
    count = len(years.population)
    padded = [
        jnp.pad(found[x], ((0, count - len(found[x])), (0, 0)), constant_values=np.nan)
        for x in NAMES
    ]
    return years.population, jnp.stack(padded)


def own_deviations(job: Job, draw: int) -> np.ndarray:
    """`[year, path, leaf]`. Each draw has random numbers of its own."""
    random = np.random.default_rng([job.seed, _STREAM, draw])
    paths = [
        regional_paths.sample(pooled, job.all_years, random, job.spread) for pooled in job.pooled
    ]
    return np.transpose(paths, (2, 0, 1))[: len(job.regions.years.fertility)]


def _block(job: Job, piece: tuple[range, Deviations]) -> np.ndarray:
    """The cells `[leaf, year, draw, sex, age]` and then indicators `[region, year, draw, name]`."""
    draws, deviations = piece
    nation, regions = jax.device_put((job.nation, job.regions))
    years, (larger, leaves) = len(regions.years.fertility) + 1, regions.members.shape
    cut = leaves * years * len(draws) * _CELL_COUNT
    values = np.empty(cut + (leaves + larger) * years * len(draws) * len(NAMES))
    cells = values[:cut].reshape(leaves, years, len(draws), *CELLS)
    indicators = values[cut:].reshape(leaves + larger, years, len(draws), len(NAMES))
    for index, draw in enumerate(draws):
        of_nation = jax.tree.map(lambda x, at=index: x[at], deviations)
        own = own_deviations(job, draw)
        people, found = _one_draw(nation, regions, of_nation, own, job.sweeps)
        for _ in range(_CORRECTIONS if job.fitted else 0):
            by_name = dict(zip(NAMES, np.asarray(found), strict=True))
            pooled = regional_fit.for_draw(job.pooled, job.fitted, by_name, own)
            own = own_deviations(job._replace(pooled=pooled), draw)
            people, found = _one_draw(nation, regions, of_nation, own, job.sweeps)
        cells[:, :, index] = np.asarray(people).transpose(2, 0, 1, 3)
        indicators[:, :, index] = np.asarray(found).T
    if not np.isfinite(indicators[..., NAMES.index("population")]).all():
        raise StochpopError("Some draws of the regions are not finite. Check their tables' units.")
    return values


@dataclass(frozen=True, eq=False)
class RegionalEnsemble:
    hierarchy: Hierarchy
    job: Job
    nation: Ensemble

    @property
    def years(self) -> int:
        return len(self.job.regions.years.fertility) + 1

    @cached_property
    def blocks(self) -> list[range]:
        per_draw = len(self.hierarchy.leaves) * self.years * _CELL_COUNT
        size, draws = min(max(_BLOCK_VALUES // per_draw, 1), _MOST_IN_BLOCK), self.nation.draws
        return [range(first, min(first + size, draws)) for first in range(0, draws, size)]

    @cached_property
    def store(self) -> Store:
        """With every block in it. Those that an interrupted run left are not computed again."""
        store = Store(cache.digest((self.job, self.nation.deviations)))
        columns = len(self.hierarchy.leaves) * _CELL_COUNT + len(self.hierarchy.codes) * len(NAMES)
        store.reserve(8 * columns * self.years * self.nation.draws)
        missing = [
            i for i, x in enumerate(self.blocks) if not store.has(i, columns * self.years * len(x))
        ]
        stage = "Projecting the regions"
        if found := len(self.blocks) - len(missing):
            stage = f"Resuming the regions after {found} of {len(self.blocks)} blocks"

        def piece(block: int) -> tuple[range, Any]:
            draws = self.blocks[block]
            return draws, jax.tree.map(
                lambda x: x[draws.start : draws.stop], self.nation.deviations
            )

        progress.report(stage, found, len(self.blocks))
        computed = cluster.spread(_block, self.job, map(piece, missing), self.nation.scheduler)
        for done, (block, values) in enumerate(zip(missing, computed, strict=True), found + 1):
            store.write(block, values)
            progress.report(stage, done, len(self.blocks))
        store.finish()
        return store

    def _read(self, block: int, before: int, row: int, rows: int, columns: int) -> np.ndarray:
        """`[row, draw, column]`, of the part that starts `before` values a draw into a block."""
        values = np.empty((rows, len(self.blocks[block]), columns))
        self.store.read(block, (before + row * columns) * values.shape[1], values)
        return values

    def cells(self, leaf: int, years: range) -> np.ndarray:
        """`[year, draw, sex, age]`."""
        row = leaf * self.years + years.start
        parts = [self._read(x, 0, row, len(years), _CELL_COUNT) for x in range(len(self.blocks))]
        return np.concatenate(parts, axis=1).reshape(len(years), -1, *CELLS)

    def indicators(self, block: int, first_region: int, count: int) -> np.ndarray:
        """`[region, year, draw, name]` of one block."""
        before = len(self.hierarchy.leaves) * self.years * _CELL_COUNT
        values = self._read(
            block, before, first_region * self.years, count * self.years, len(NAMES)
        )
        return values.reshape(count, self.years, -1, len(NAMES))


@dataclass(frozen=True, eq=False)
class RegionDraws:
    """One region's draws, in the forms in which an `Ensemble` gives the nation's."""

    source: RegionalEnsemble
    code: str

    @property
    def draws(self) -> int:
        return self.source.nation.draws

    @cached_property
    def indicators(self) -> dict[str, np.ndarray]:
        index, blocks = self.source.hierarchy.codes.index(self.code), range(len(self.source.blocks))
        values = np.concatenate([self.source.indicators(x, index, 1)[0] for x in blocks], axis=1)
        return dict(zip(NAMES, values.T, strict=True))

    def populations(self) -> Iterator[np.ndarray]:
        years, leaves = range(self.source.years), self.source.hierarchy.leaves_in(self.code)
        at_once = max(_READ_VALUES // (self.draws * _CELL_COUNT), 1)
        for first in years[::at_once]:
            total = self.source.cells(leaves[0], years[first : first + at_once])
            for leaf in leaves[1:]:
                total += self.source.cells(leaf, years[first : first + at_once])
            yield from total

    def weighted(self, weights: np.ndarray) -> np.ndarray:
        pairs = zip(self.populations(), weights, strict=True)
        return np.stack([np.tensordot(people, x, ([1, 2], [1, 2])) for people, x in pairs], axis=1)
