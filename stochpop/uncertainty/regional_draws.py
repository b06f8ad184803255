"""Draws of the regions, each under one draw of the whole."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.multiregional import RegionalYear
from stochpop.engine.projection import Indicators, Scenario
from stochpop.engine.regional_projection import RegionalScenario, project_regions
from stochpop.support import cache, cluster, progress
from stochpop.support.errors import StochpopError
from stochpop.support.programs import Program
from stochpop.uncertainty import regional_paths
from stochpop.uncertainty.deviations import Deviations, rates_in
from stochpop.uncertainty.indicators import REGIONAL_INDICATORS
from stochpop.uncertainty.regional_observations import RegionalObservation, met_in_draw
from stochpop.uncertainty.regional_paths import RegionalPosterior
from stochpop.uncertainty.store import Store

_CORRECTIONS = 3
_STREAM = 4  # of random numbers, after those of `forward`


class RegionalUncertainty(NamedTuple):
    """All that the regions' draws share."""

    leaves_in: dict[str, list[int]]  # by region, in the order of the engine's indicators
    scenario: RegionalScenario
    sweeps: int
    posteriors: list[RegionalPosterior]
    fitted: list[RegionalObservation]
    all_years: int  # of the model, so that an earlier last year leaves the draws as they are
    spread: float
    seed: int

    def own_deviations(self, draw: int) -> np.ndarray:
        """`[year, path, leaf]`. Each draw has random numbers of its own."""
        random = np.random.default_rng([self.seed, _STREAM, draw])
        paths = [
            regional_paths.sample(x, self.all_years, random, self.spread) for x in self.posteriors
        ]
        return np.transpose(paths, (2, 0, 1))[: len(self.scenario.years.fertility)]


@partial(jax.jit, static_argnames="sweeps")
def projected(
    nation: Scenario, regions: RegionalScenario, whole: Deviations, own: jax.Array, sweeps: int
) -> tuple[RegionalYear, Indicators]:
    draw = whole.base_population, *whole.yearly
    return project_regions(nation, regions, partial(rates_in, whole.shapes), draw, own, sweeps)


@Program
def _one_draw(*arguments: object, sweeps: int) -> tuple[jax.Array, jax.Array]:
    years, found = projected(*arguments, sweeps)
    padded = [
        jnp.pad(x, ((0, len(years.population) - len(x)), (0, 0)), constant_values=np.nan)
        for x in (found[name] for name in REGIONAL_INDICATORS)
    ]
    return years.population, jnp.stack(padded)


def _block(shared: tuple[Scenario, RegionalUncertainty], piece: tuple) -> np.ndarray:
    """As a `Store` keeps it."""
    (draws, deviations), regions = piece, shared[1]
    one_draw = partial(
        _one_draw, *jax.device_put((shared[0], regions.scenario)), sweeps=regions.sweeps
    )
    years, (sexes, leaves, ages) = (
        len(shared[0].years.fertility) + 1,
        regions.scenario.base_population.shape,
    )
    cut = leaves * years * len(draws) * sexes * ages
    values = np.empty(cut + len(regions.leaves_in) * years * len(draws) * len(REGIONAL_INDICATORS))
    cells = values[:cut].reshape(leaves, years, len(draws), sexes, ages)
    indicators = values[cut:].reshape(-1, years, len(draws), len(REGIONAL_INDICATORS))
    for index, draw in enumerate(draws):
        of_nation = jax.tree.map(lambda x, at=index: x[at], deviations)
        people, found = one_draw(of_nation, own := regions.own_deviations(draw))
        for _ in range(_CORRECTIONS if regions.fitted else 0):
            by_name = dict(zip(REGIONAL_INDICATORS, np.asarray(found), strict=True))
            met = met_in_draw(regions.posteriors, regions.fitted, by_name, own)
            own = regions._replace(posteriors=met).own_deviations(draw)
            people, found = one_draw(of_nation, own)
        cells[:, :, index] = np.asarray(people).transpose(2, 0, 1, 3)
        indicators[:, :, index] = np.asarray(found).T
    if not np.isfinite(indicators[..., REGIONAL_INDICATORS.index("population")]).all():
        raise StochpopError("Some draws of the regions are not finite. Check their tables' units.")
    return values


def filled_store(
    regions: RegionalUncertainty, nation: Scenario, deviations: Deviations, scheduler: str | None
) -> Store:
    """Blocks that an interrupted run left are not computed again."""
    sizes = len(regions.scenario.gross_per_1000), len(regions.leaves_in)
    draws, years = jax.tree.leaves(deviations.paths)[0].shape
    store = Store(cache.digest((regions, nation, deviations)), *sizes, years + 1, draws)
    missing = {index: x for index, x in enumerate(store.blocks) if not store.has(index)}
    stage, total = "Projecting the regions", len(store.blocks)
    if found := total - len(missing):
        stage = f"Resuming the regions after {found} of {total} blocks"

    def piece(block: range) -> tuple[range, Deviations]:
        return block, jax.tree.map(lambda x: x[block.start : block.stop], deviations)

    progress.report(stage, found, total)
    computed = cluster.spread(_block, (nation, regions), map(piece, missing.values()), scheduler)
    for done, (block, values) in enumerate(zip(missing, computed, strict=True), found + 1):
        store.write(block, values)
        progress.report(stage, done, total)
    store.finish()
    return store
