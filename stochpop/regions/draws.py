"""Draws of the regions, each under one draw of the whole."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.projection import Scenario
from stochpop.kernel import Kernel, Results
from stochpop.regions.observations import RegionalObservation, conditioned_in_draw
from stochpop.regions.projection import RegionalScenario, projected
from stochpop.regions.store import Store
from stochpop.regions.views import Mover, RegionalViews
from stochpop.support import cache, cluster, progress
from stochpop.support.errors import StochpopError
from stochpop.support.memo import once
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


@Kernel
def _projected(scenarios: tuple, own: tuple, *, sweeps: int, names: tuple[str, ...]) -> dict:
    """In the order of a `Store`."""
    years, found = projected(*scenarios, *own, sweeps)
    nothing = np.full((1, found["population"].shape[1]), np.nan)  # happens in the last year
    padded = [jnp.concatenate([found[x], nothing])[: len(years.population)] for x in names]
    return {"people": years.population.transpose(2, 0, 1, 3), "indicators": jnp.stack(padded).T}


def _block(shared: tuple[Scenario, RegionalUncertainty], piece: tuple) -> tuple[np.ndarray, ...]:
    """The people and the indicators, as a `Store` keeps them."""
    (draws, whole), (nation, regions), names = piece, shared, shared[1].names
    years, paths = len(nation.years.fertility), [regions.paths] * len(draws)
    if regions.samples is not None:
        paths = [
            regions.paths.from_sample(x) for x in regions.samples[whole.yearly["regions"][:, 0]]
        ]

    def project(whole: Deviations, own: np.ndarray) -> Results:
        return _projected(
            (nation, regions.scenario), (whole, own), sweeps=regions.sweeps, names=names
        )

    def drawn(paths: list[RegionalPaths]) -> np.ndarray:
        pairs = zip(paths, draws, strict=True)
        return np.array([x.of_draw(regions.streams, draw)[:years] for x, draw in pairs])

    def conditioned(one: RegionalPaths, found: np.ndarray, own: np.ndarray) -> RegionalPaths:
        by_name = dict(zip(names, found.T, strict=True))
        return one._replace(
            posteriors=conditioned_in_draw(one.posteriors, regions.fitted, by_name, own)
        )

    found = project(whole, own := drawn(paths))
    for _ in range(_CORRECTIONS if regions.fitted else 0):
        found = project(
            whole, own := drawn(list(map(conditioned, paths, found["indicators"], own)))
        )
    if regions.views:
        mover = Mover(regions.views, project, regions.paths, regions.leaves_in, names, years)
        mover.meet(np.array(draws), whole, own, found)
    if not np.isfinite(found["indicators"][..., names.index("population")]).all():
        raise StochpopError("Some draws of the regions are not finite. Check their tables' units.")
    return tuple(
        np.ascontiguousarray(np.moveaxis(found[x], 0, -1)) for x in ("people", "indicators")
    )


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
            store.write(block, *values)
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
