"""One pass of all draws through the engine, which keeps all that was asked for."""

import os
import threading
from collections.abc import Iterator
from tempfile import SpooledTemporaryFile
from typing import NamedTuple

import jax
import numpy as np

from stochpop.engine.projection import Scenario
from stochpop.support import cache, cluster, progress
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.errors import StochpopError
from stochpop.uncertainty import blocks
from stochpop.uncertainty.deviations import Deviations
from stochpop.uncertainty.indicators import FLOW_INDICATORS
from stochpop.uncertainty.quantiles import quantiles

_DRAWS_PER_TASK = 2500
_CELLS = len(SEXES), OPEN_AGE + 1
_CELL_BYTES = np.empty(_CELLS).nbytes
_MEMORY_BYTES, _DISK_BYTES = 2**27, 2**31


def fit_in_memory(draws: int, years: int) -> bool:
    return draws * (years + 1) * _CELL_BYTES <= _MEMORY_BYTES


def fit_on_disk(draws: int, years: int) -> bool:
    return draws * (years + 1) * _CELL_BYTES <= _DISK_BYTES


class Cells:
    """Every draw's population by year, in memory or in a file that goes with this object."""

    def __init__(self, draws: int, is_single: bool) -> None:
        folder = str(cache.folder()) if os.access(cache.folder(), os.W_OK) else None
        self._file = SpooledTemporaryFile(_MEMORY_BYTES, dir=folder)  # noqa: SIM115
        self._draws, self._years, self._seeking = draws, 0, threading.Lock()
        self._dtype = np.float32 if is_single else float

    def __del__(self) -> None:
        self._file.close()

    def add(self, people: np.ndarray) -> bool:
        """`[draw, year, sex, age]`. Returns whether there was room."""
        try:
            self._file.write(np.ascontiguousarray(np.moveaxis(people, 0, -1), self._dtype).data)
        except OSError:
            return False
        self._years += people.shape[1]
        return True

    def __iter__(self) -> Iterator[np.ndarray]:
        people = np.empty((*_CELLS, self._draws), self._dtype)
        for year in range(self._years):
            with self._seeking:
                self._file.seek(year * people.nbytes)
                self._file.readinto(people.data)
            yield np.moveaxis(people, -1, 0)


class Keep(NamedTuple):
    """What a pass keeps beside the indicators."""

    weights: np.ndarray | None = None  # [year, total, sex, age], for each draw's weighted totals
    quantiles: bool = False  # of each sex and age
    cells: bool = False  # each draw's population by sex and age


class Kept(NamedTuple):
    indicators: dict[str, np.ndarray]  # [draw, year]
    totals: np.ndarray | None = None  # [draw, year, total]
    quantiles: np.ndarray | None = None  # [year, sex, age, level]
    cells: Cells | None = None


def _task(shared: tuple[Scenario, Keep, bool], deviations: Deviations) -> Kept:
    return one_pass(shared[0], deviations, *shared[1:])


def one_pass(
    scenario: Scenario,
    deviations: Deviations,
    keep: Keep,
    is_single: bool,
    scheduler: str | None = None,
) -> Kept:
    """A cluster sends back nothing by single age."""
    draws, years = len(jax.tree.leaves(deviations)[0]), len(scenario.years.fertility) + 1
    if scheduler is not None:
        firsts = range(0, draws, _DRAWS_PER_TASK)
        pieces = (
            jax.tree.map(lambda x, y=y: x[y : y + _DRAWS_PER_TASK], deviations) for y in firsts
        )
        parts = cluster.spread(_task, (scenario, Keep(keep.weights), is_single), pieces, scheduler)
        return jax.tree.map(lambda *some: np.concatenate(some), *parts)
    kept: dict[str, np.ndarray] = {}
    totals, by_age, cells = [], [], Cells(draws, is_single) if keep.cells else None
    progress.report("Simulating the futures", 0, years)
    needs_people = keep.weights is not None or keep.quantiles or keep.cells
    for stretch in blocks.stretches(scenario, deviations, needs_people, is_single):
        if not kept:  # as one block, which the system takes back whole
            every = np.empty((len(stretch.indicators), years, draws))
            kept = dict(zip(stretch.indicators, every, strict=True))
        for name, values in stretch.indicators.items():
            kept[name][stretch.years][: values.shape[1]] = values.T
        if not np.isfinite(kept["population"][stretch.years]).all():
            raise StochpopError(
                "Some draws are not finite. Check the priors and the history's units."
            )
        if keep.weights is not None:
            weights = keep.weights[stretch.years]
            people = np.moveaxis(stretch.people, 0, -1).reshape(len(weights), -1, draws)
            totals.append(weights.reshape(*weights.shape[:2], -1) @ people)
        if keep.quantiles:
            by_age.append(quantiles(stretch.people))
        if cells is not None and not cells.add(stretch.people):
            cells = None
        progress.report("Simulating the futures", stretch.years.stop, years)
    for name in kept.keys() & FLOW_INDICATORS:
        kept[name][-1] = np.nan
    if is_single:  # deaths take up the rounding of the cells, so that every draw still balances
        gained, deaths = (kept["births"] + kept["net_migration"])[:-1], kept["deaths"][:-1]
        np.maximum(gained - np.diff(kept["population"], axis=0), 0, out=deaths, where=deaths > 0)
    return Kept(
        {name: values.T for name, values in kept.items()},
        np.concatenate(totals).transpose(2, 0, 1) if totals else None,
        np.concatenate(by_age) if by_age else None,
        cells,
    )
