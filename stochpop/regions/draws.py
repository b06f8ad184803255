"""Draws of the regions, each under one draw of the whole."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.projection import Scenario
from stochpop.regions.observations import RegionalObservation, conditioned_in_draw
from stochpop.regions.projection import RegionalScenario, projected
from stochpop.regions.store import Store
from stochpop.regions.views import Mover, RegionalViews
from stochpop.support import cache, cluster, progress
from stochpop.support.errors import StochpopError
from stochpop.support.memo import once
from stochpop.support.programs import Program
from stochpop.uncertainty.components.regions import RegionalPaths
from stochpop.uncertainty.deviations import Deviations
from stochpop.uncertainty.ensemble import Ensemble, PlaceDraws
from stochpop.uncertainty.indicators import OF_GROUPS, REGIONAL_INDICATORS
from stochpop.uncertainty.shocks import Streams

_CORRECTIONS = 3


class RegionalUncertainty(NamedTuple):
    """All that the regions' draws share."""

    leaves_in: dict[str, list[int]]  # by region, in the order of the engine's indicators
    scenario: RegionalScenario
    sweeps: int
    paths: RegionalPaths
    fitted: list[RegionalObservation]
    samples: np.ndarray | None  # a user's own, [sample, year, path, leaf]
    streams: Streams
    views: RegionalViews | None = None

    @property
    def names(self) -> tuple[str, ...]:
        has_groups = len(self.scenario.group_shares) > 1
        return tuple(x for x in REGIONAL_INDICATORS if has_groups or x not in OF_GROUPS)


@Program
def _one_draw(*arguments: object, sweeps: int, names: tuple[str, ...]) -> tuple:
    years, found = projected(*arguments, sweeps)
    padded = [
        jnp.pad(x, ((0, len(years.population) - len(x)), (0, 0)), constant_values=np.nan)
        for x in (found[name] for name in names)
    ]
    return years.population, jnp.stack(padded)


def _block(shared: tuple[Scenario, RegionalUncertainty], piece: tuple) -> np.ndarray:
    """As a `Store` keeps it."""
    (draws, deviations), (nation, regions), names = piece, shared, shared[1].names
    scenarios = jax.device_put((nation, regions.scenario))
    one_draw = partial(_one_draw, *scenarios, sweeps=regions.sweeps, names=names)
    years, (sexes, leaves, ages) = (
        len(nation.years.fertility),
        regions.scenario.base_population.shape,
    )
    cut = leaves * (years + 1) * len(draws) * sexes * ages
    values = np.empty(cut + len(regions.leaves_in) * (years + 1) * len(draws) * len(names))
    cells = values[:cut].reshape(leaves, years + 1, len(draws), sexes, ages)
    indicators = values[cut:].reshape(-1, years + 1, len(draws), len(names))
    mover = regions.views and Mover(
        regions.views, one_draw, regions.paths, regions.leaves_in, names, years
    )
    for index, draw in enumerate(draws):
        of_nation, paths = jax.tree.map(lambda x, at=index: x[at], deviations), regions.paths
        if regions.samples is not None:
            paths = paths.from_sample(regions.samples[of_nation.yearly["regions"][0]])
        people, found = one_draw(of_nation, own := paths.of_draw(regions.streams, draw)[:years])
        for _ in range(_CORRECTIONS if regions.fitted else 0):
            by_name = dict(zip(names, np.asarray(found), strict=True))
            met = conditioned_in_draw(paths.posteriors, regions.fitted, by_name, own)
            own = paths._replace(posteriors=met).of_draw(regions.streams, draw)[:years]
            people, found = one_draw(of_nation, own)
        if mover:
            people, found = mover.met(draw, of_nation, own, (people, found))
        cells[:, :, index] = np.asarray(people).transpose(2, 0, 1, 3)
        indicators[:, :, index] = np.asarray(found).T
    if not np.isfinite(indicators[..., names.index("population")]).all():
        raise StochpopError("Some draws of the regions are not finite. Check their tables' units.")
    return values


@dataclass(frozen=True, eq=False)
class RegionalDraws:
    """They take too long to compute again, and so are kept on disk."""

    shared: RegionalUncertainty
    whole: Ensemble

    def of(self, region: str) -> PlaceDraws:
        return _OfRegion(self, region)

    @property
    @once
    def store(self) -> Store:
        """Blocks that an interrupted run left are not computed again."""
        regions, whole = self.shared, self.whole
        key = cache.digest((regions, whole.scenario, whole.deviations))
        sizes = len(regions.paths.leaves), len(regions.leaves_in), len(regions.names)
        store = Store(key, *sizes, whole.years + 1, whole.draws)
        missing = {index: x for index, x in enumerate(store.blocks) if not store.has(index)}
        stage, total = "Projecting the regions", len(store.blocks)
        if found := total - len(missing):
            stage = f"Resuming the regions after {found} of {total} blocks"

        def piece(block: range) -> tuple[range, Deviations]:
            return block, jax.tree.map(lambda x: x[block.start : block.stop], whole.deviations)

        progress.report(stage, found, total)
        pieces = map(piece, missing.values())
        computed = cluster.spread(_block, (whole.scenario, regions), pieces, whole.scheduler)
        for done, (block, values) in enumerate(zip(missing, computed, strict=True), found + 1):
            store.write(block, values)
            progress.report(stage, done, total)
        store.finish()
        return store


@dataclass(frozen=True)
class _OfRegion(PlaceDraws):
    regions: RegionalDraws
    code: str

    @property
    def years(self) -> int:
        return self.regions.whole.years

    @property
    def indicators(self) -> dict[str, np.ndarray]:
        shared, store = self.regions.shared, self.regions.store
        index, blocks = list(shared.leaves_in).index(self.code), range(len(store.blocks))
        values = np.concatenate([store.indicators(x, index, 1)[0] for x in blocks], axis=1)
        return dict(zip(shared.names, values.T, strict=True))

    def populations(self, most: int | None = None) -> Iterator[np.ndarray]:
        store, leaves = self.regions.store, self.regions.shared.leaves_in[self.code]
        return store.populations(leaves, min(most or store.draws, store.draws))
