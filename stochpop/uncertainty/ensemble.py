"""The draws of a forecast, and what is kept of them.

Indicators are kept for every draw and year, and of the populations by age only their quantiles.
The rest is computed again when asked for. The regions take too long for that, and are read back
from a `Store`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import jax
import numpy as np

from stochpop.engine.projection import Scenario
from stochpop.support import cluster, progress
from stochpop.support.errors import StochpopError
from stochpop.support.runtime import meanwhile
from stochpop.uncertainty import blocks
from stochpop.uncertainty.deviations import Deviations
from stochpop.uncertainty.indicators import (
    FLOW_INDICATORS,
    INDICATORS,
    OF_COHORTS,
    REGIONAL_INDICATORS,
)
from stochpop.uncertainty.quantiles import quantiles
from stochpop.uncertainty.regional_draws import RegionalUncertainty, filled_store
from stochpop.uncertainty.store import Store

_DRAWS_PER_TASK = 20 * blocks.BLOCK


class _Kept(NamedTuple):
    indicators: dict[str, np.ndarray]
    by_age: np.ndarray | None  # [year, sex, age, level]


def _indicators_of(shared: tuple, deviations: Deviations) -> dict[str, np.ndarray]:
    return Ensemble(shared[0], deviations, age_groups=shared[1]).yearly_indicators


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
    expects_ages: bool = False  # whether to take their quantiles on the way to the indicators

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
        index, parts = list(self.regions.leaves_in).index(region), range(len(self.store.blocks))
        values = np.concatenate([self.store.indicators(x, index, 1)[0] for x in parts], axis=1)
        return dict(zip(REGIONAL_INDICATORS, values.T, strict=True))

    @cached_property
    def indicators(self) -> dict[str, np.ndarray]:
        """The whole's `[draw, year]` by name. The last year has no flows, so they are NaN."""
        whole = self.uncut() if self.uncut else self
        if whole.scenario.old_age_pace is None:
            return self.yearly_indicators
        with meanwhile(partial(blocks.of_cohorts, whole.scenario, whole.deviations)) as of_cohorts:
            found = dict(self.yearly_indicators)
            lives = of_cohorts()[:, : len(self.scenario.years.fertility)]
        lives = np.pad(lives, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        found |= zip(OF_COHORTS, lives.swapaxes(1, 2), strict=True)
        return {name: found[name] for name in (*INDICATORS, *self.age_groups) if name in found}

    @property
    def yearly_indicators(self) -> dict[str, np.ndarray]:
        """All but those of cohorts, which take a pass of their own."""
        return self._kept.indicators

    @cached_property
    def _kept(self) -> _Kept:
        if self.scheduler is not None:
            firsts, shared = range(0, self.draws, _DRAWS_PER_TASK), (self.scenario, self.age_groups)
            pieces = (self._part(slice(x, x + _DRAWS_PER_TASK)) for x in firsts)
            parts = list(cluster.spread(_indicators_of, shared, pieces, self.scheduler))
            return _Kept({x: np.concatenate([part[x] for part in parts]) for x in parts[0]}, None)
        years, by_age = len(self.scenario.years.fertility) + 1, []
        kept: dict[str, np.ndarray] = {}
        needs_people = self.expects_ages or bool(self.age_groups)
        progress.report("Projecting the draws", 0, years)
        for stretch in blocks.stretches(self.scenario, self.deviations, needs_people):
            found = dict(zip(stretch.names, stretch.indicators, strict=True))
            if not np.isfinite(found["population"]).all():
                raise StochpopError(
                    "Some draws are not finite. Check the priors and the history's units."
                )
            found |= {x: (y @ stretch.people).sum(axis=1) for x, y in self.age_groups.items()}
            kept = kept or {name: np.empty((years, self.draws)) for name in found}
            for name, values in found.items():
                kept[name][stretch.years] = values
            if self.expects_ages:
                by_age.append(quantiles(np.moveaxis(stretch.people, -1, 0)))
            progress.report("Projecting the draws", stretch.years.stop, years)
        for name in kept.keys() & FLOW_INDICATORS:
            kept[name][-1] = np.nan
        return _Kept({x: y.T for x, y in kept.items()}, np.concatenate(by_age) if by_age else None)

    def quantiles_by_age(self, region: str | None = None) -> np.ndarray:
        """`[year, sex, age, level]`."""
        if region is None and self.expects_ages and self._kept.by_age is not None:
            return self._kept.by_age
        found: list[np.ndarray] = []
        for people in self.populations(region):
            progress.report(
                "Taking quantiles by age", len(found), len(self.scenario.years.fertility) + 1
            )
            found.append(quantiles(people))
        return np.array(found)

    def _part(self, draws: slice) -> Deviations:
        return jax.tree.map(lambda values: values[draws], self.deviations)

    def first_draws(self, count: int) -> "Ensemble":
        return self if count >= self.draws else Ensemble(self.scenario, self._part(slice(count)))

    def populations(
        self, region: str | None = None, most: int | None = None
    ) -> Iterator[np.ndarray]:
        """`[draw, sex, age]` on each 1 January, of the first `most` draws or of all.

        The arrays are overwritten, so copy what you keep.
        """
        draws = min(most or self.draws, self.draws)
        if region is not None and self.regions is not None:
            yield from self.store.populations(self.regions.leaves_in[region], draws)
            return
        for stretch in blocks.stretches(self.scenario, self._part(slice(draws)), by_age=True):
            yield from np.moveaxis(stretch.people, -1, 1)

    def weighted(self, weights: np.ndarray, region: str | None = None) -> np.ndarray:
        """`[draw, year, total]`: each 1 January's people times `weights[year, total, sex, age]`."""
        pairs = zip(self.populations(region), weights, strict=True)
        return np.stack([np.tensordot(x, y, ([1, 2], [1, 2])) for x, y in pairs], axis=1)
