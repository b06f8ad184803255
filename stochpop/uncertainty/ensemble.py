"""The draws of a forecast, for the whole or for any of its regions."""

import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import numpy as np

from stochpop.engine.projection import Scenario
from stochpop.support import progress
from stochpop.support.memo import once
from stochpop.support.runtime import in_background
from stochpop.uncertainty import blocks, keeping
from stochpop.uncertainty.deviations import Deviations
from stochpop.uncertainty.indicators import INDICATORS
from stochpop.uncertainty.keeping import Keep, Kept
from stochpop.uncertainty.quantiles import quantiles


class PlaceDraws:
    """The draws of one place."""

    @property
    def years(self) -> int:
        """Those in which something happens."""
        raise NotImplementedError

    @property
    def indicators(self) -> dict[str, np.ndarray]:
        """`[draw, year]` by name. The last year has no flows, so they are NaN."""
        raise NotImplementedError

    def populations(self, most: int | None = None) -> Iterator[np.ndarray]:
        """`[draw, sex, age]` on each 1 January, of the first `most` draws or of all.

        The arrays are overwritten, so copy what you keep.
        """
        raise NotImplementedError

    def populations_once(self) -> Iterator[np.ndarray]:
        """As `populations`, in the engine's precision, and with nothing kept for another time."""
        return self.populations()

    def weighted(self, weights: np.ndarray) -> np.ndarray:
        """`[draw, year, total]`: each 1 January's people times `weights[year, total, sex, age]`."""
        pairs = zip(self.populations(), weights, strict=True)
        return np.stack([np.tensordot(x, y, ([1, 2], [1, 2])) for x, y in pairs], axis=1)

    def quantiles_by_age(self) -> np.ndarray:
        """`[year, sex, age, level]`."""
        found: list[np.ndarray] = []
        for people in self.populations():
            progress.report("Finding the ranges by age", len(found), self.years + 1)
            found.append(quantiles(people))
        return np.array(found)


@dataclass(frozen=True, eq=False)
class Ensemble(PlaceDraws):
    """The draws of the whole. They go through the engine when something is first asked of them."""

    scenario: Scenario
    deviations: Deviations  # with the draw as first axis
    scheduler: str | None = None  # the address of a Dask cluster
    regions: Any = None  # their draws, whose `of` gives the `PlaceDraws` of a region
    towns: Any = None  # likewise, for towns and regions
    views: Any = None  # how they meet any conditions, as `conditioning.MetViews`
    # `[draw, year]`, of the derived indicators whose uncertain weights those have a say in.
    weight_walks: Mapping[str, np.ndarray] = field(default_factory=dict)
    # The same draws up to the model's horizon, if these stop short. Cohorts live on until then.
    uncut: Callable[[], "Ensemble"] | None = None
    keeps_ages: bool = False  # for a user's forecast, which may be asked anything by age
    is_single: bool = False  # whether the engine holds each cell in single precision
    passes: list[Kept] = field(default_factory=list, init=False)
    _passing: Any = field(default_factory=threading.RLock, init=False)

    def __reduce__(self) -> tuple:
        given = (x.name for x in self.__dataclass_fields__.values() if x.init)
        return Ensemble, tuple(getattr(self, name) for name in given)

    @property
    def draws(self) -> int:
        return len(jax.tree.leaves(self.deviations)[0])

    @property
    def years(self) -> int:
        return len(self.scenario.years.fertility)

    def of(self, region: str | None) -> PlaceDraws:
        if region is not None and self.towns is not None:
            return self.towns.of(region)
        return self if region is None or self.regions is None else self.regions.of(region)

    def _first_pass(self, wanted: Keep) -> Kept:
        """It keeps what is `wanted` if it is still to come, and what a forecast usually needs."""
        with self._passing:
            if not self.passes:
                if self.keeps_ages and self.scheduler is None:
                    cells = wanted.cells or keeping.fit_in_memory(self.draws, self.years)
                    wanted = wanted._replace(quantiles=True, cells=cells)
                self._pass(wanted, self.scheduler)
            return self.passes[0]

    def _pass(self, keep: Keep, scheduler: str | None = None) -> None:
        kept = keeping.one_pass(self.scenario, self.deviations, keep, self.is_single, scheduler)
        self.passes.append(kept)

    @property
    def yearly_indicators(self) -> dict[str, np.ndarray]:
        """All but those of cohorts, which need the mortality of all years at once."""
        return self._first_pass(Keep()).indicators

    @property
    @once
    def indicators(self) -> dict[str, np.ndarray]:
        whole = self.uncut() if self.uncut else self
        if whole.scenario.old_age_pace is None:
            return self.yearly_indicators
        of_cohorts = partial(blocks.of_cohorts, whole.scenario, whole.deviations, self.is_single)
        with in_background(of_cohorts) as cohorts:
            found = dict(self.yearly_indicators)
            for name, lives in cohorts().items():
                found[name] = np.full(found["population"].shape, np.nan, order="F")
                found[name][:, :-1] = lives[:, : self.years]
        return {name: found[name] for name in INDICATORS if name in found}

    def weighted(self, weights: np.ndarray) -> np.ndarray:
        with self._passing:
            if not self.passes and (found := self._first_pass(Keep(weights)).totals) is not None:
                return found
        return super().weighted(weights)

    def quantiles_by_age(self) -> np.ndarray:
        found = self._first_pass(Keep()).quantiles
        return super().quantiles_by_age() if found is None else found

    def populations(self, most: int | None = None) -> Iterator[np.ndarray]:
        """If the first pass did not keep them, a second keeps them for every later question."""
        draws = min(most or self.draws, self.draws)
        with self._passing:
            if self.keeps_ages and draws == self.draws and keeping.fit_on_disk(draws, self.years):
                wanted = Keep(cells=True)
                if self._first_pass(wanted).cells is None and len(self.passes) == 1:
                    self._pass(wanted)
        source = self.first_draws(draws) if self._cells() is None else self
        yield from (np.asarray(people[:draws], float) for people in source.populations_once())

    def _cells(self) -> keeping.Cells | None:
        with self._passing:
            return self.passes[-1].cells if self.passes else None

    def populations_once(self) -> Iterator[np.ndarray]:
        if (cells := self._cells()) is not None:
            yield from cells
            return
        for stretch in blocks.stretches(self.scenario, self.deviations, True, self.is_single):
            yield from stretch.people.swapaxes(0, 1)

    def first_draws(self, count: int) -> "Ensemble":
        if count >= self.draws:
            return self
        deviations = jax.tree.map(lambda x: x[:count], self.deviations)
        return Ensemble(self.scenario, deviations, is_single=self.is_single)
