"""The towns within an outcome's place: their summaries, a parent at a time, and their tables."""

import weakref
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochpop.inference import derived_draws, towns
from stochpop.modelfile import places
from stochpop.regions.store import folder_for, kept_on_failure, remove
from stochpop.results.by_age import BY_SEX, cells_of
from stochpop.results.outcome import Outcome
from stochpop.scenario.derived import Weighing, WeightMoves
from stochpop.support import cache, cluster, progress
from stochpop.support.age_groups import AgeGroup, parse
from stochpop.support.axes import AGE_LABELS, SEXES
from stochpop.support.memo import once
from stochpop.support.runtime import concurrent_map
from stochpop.towns.cohorts import CELLS
from stochpop.towns.draws import FamilyDraws, ParentDraws
from stochpop.towns.summaries import TownSummary, Wanted, summarise
from stochpop.uncertainty import tables
from stochpop.uncertainty.indicators import FLOW_INDICATORS

CHILDREN, OLD, OLDEST = "0-15", "65+", "80+"
SCHOOL_STAGES = ("0-2", "3-5", "6-11", "12-15", "16-17")
REPORTED = (CHILDREN, "16-64", OLD, OLDEST, *SCHOOL_STAGES)
_TOWNS_AT_ONCE = 60  # in a piece of a table


class OfParent(NamedTuple):
    """The chosen towns of one parent. Their `groups` are those `REPORTED`, and then the user's."""

    parent: str
    codes: list[str]
    central: TownSummary
    drawn: TownSummary | None  # with each town's `by_age` packed


@once
def chosen(outcome: Outcome) -> dict[str, list[str]]:
    """By parent: the outcome's place if it is a town, and the towns inside it if it has parts."""
    known, found = places.of_model(outcome.state.files), dict[str, list[str]]()
    has_towns = outcome.has_parts and known.towns and not outcome.explained
    inside = known.inside(outcome.code) if has_towns else []
    for code in (x for x in (outcome.code, *inside) if x in known.towns):
        found.setdefault(known.towns[code].parent, []).append(code)
    return found


def reported_cells(names: Sequence[str] = REPORTED) -> np.ndarray:
    """`[group, sex, age]`."""
    return np.concatenate([cells_of(parse(x))[-1:] for x in names])


def _derive(
    weighing: Weighing, of_whole: Mapping, moves: WeightMoves, totals: np.ndarray
) -> dict[str, np.ndarray]:
    return weighing.evaluate(lambda _: totals, None, lambda: of_whole, moves, of_town=True)


def _wanted(outcome: Outcome, ages: tuple[AgeGroup, ...]) -> tuple[Wanted, Wanted]:
    """Of the central path, and of the draws."""
    cells = np.concatenate([reported_cells(), cells_of(ages)]) if ages else reported_cells()
    plain, state = Wanted(cells.reshape(len(cells), CELLS)), outcome.state
    if not state.derived:
        return plain, plain
    weighing = derived_draws.weighing(state)
    plain = plain._replace(weights=weighing.weights.reshape(*weighing.weights.shape[:2], CELLS))
    central = partial(_derive, weighing, state.central().indicators, WeightMoves())
    if outcome.ensemble is None:
        return plain._replace(derive=central), plain
    moves = derived_draws.moves(state, outcome.weight_walks)
    lives = {x: outcome.ensemble.yearly_indicators[x] for x in ("e65_male", "e65_female")}
    return plain._replace(derive=central), plain._replace(
        derive=partial(_derive, weighing, lives, moves)
    )


class _Task(NamedTuple):
    parent: str
    codes: list[str]
    central: FamilyDraws
    drawn: FamilyDraws | None
    with_plans: bool = True


def _packed(people: np.ndarray) -> bytes:
    """In hundredths of a person, which halves the largest file. Like bytes go together."""
    hundredths = np.rint(people.astype(float) * 100).astype("<u4")
    return zlib.compress(hundredths.reshape(-1, 1).view(np.uint8).T.tobytes(), 1)


def _unpacked(content: bytes) -> np.ndarray:
    return (
        np.frombuffer(zlib.decompress(content), np.uint8).reshape(4, -1).T.copy().view("<u4") / 100
    )


def _summarised(wanted: tuple[Wanted, Wanted], task: _Task) -> OfParent:
    at = np.array([task.central.family.codes.index(x) for x in task.codes])
    drawn = summarise(task.drawn, at, wanted[1], task.with_plans) if task.drawn else None
    if drawn:
        drawn = drawn._replace(by_age=np.array(concurrent_map(_packed, drawn.by_age), object))
    central = summarise(task.central, at, wanted[0], task.with_plans)
    return OfParent(task.parent, task.codes, central, drawn)


def _task(outcome: Outcome, parent: str, codes: list[str], keep: bool) -> _Task:
    state, years = outcome.state, len(outcome.years)
    whole = towns.centrally(state.files, parent, state.scenario)
    people, births, deaths = whole.parent
    cut = ParentDraws(people[:years], births[: years - 1], deaths[: years - 1])
    drawn = None
    if outcome.ensemble is not None:
        drawn = (outcome.ensemble.towns.family if keep else outcome.ensemble.towns.new_family)(
            parent
        )
    return _Task(parent, codes, FamilyDraws(whole.family, cut, whole.all_years), drawn)


def without_plans(outcome: Outcome, parent: str, codes: list[str]) -> OfParent:
    task = _task(outcome, parent, codes, keep=True)._replace(with_plans=False)
    return _summarised(_wanted(outcome, ()), task)


class Summaries:
    """Those of one parent stay in memory. Those of many go to disk, for a run to resume from."""

    def __init__(self, outcome: Outcome, ages: tuple[AgeGroup, ...]) -> None:
        self._outcome = weakref.ref(outcome)  # it keeps this, and a cycle would keep its draws
        self._wanted, self._chosen = _wanted(outcome, ages), chosen(outcome)
        self._only: list[OfParent] = []
        self._removal: weakref.finalize = weakref.finalize(self, int)  # nothing to remove yet
        self._paths: dict[str, Path] = {}
        self._scheduler = outcome.ensemble.scheduler if outcome.ensemble else None
        if len(self._chosen) <= 1:
            self._only = list(self._computed(list(self._chosen)))
            return
        drawn, state = outcome.ensemble, outcome.state
        said = state.files.fingerprint, state.scenario, state.conditions, repr(state.derived)
        draws = drawn and (drawn.deviations, drawn.scenario, outcome.seed, drawn.weight_walks)
        own = state.stored.samples("regions") if state.stored else None
        regional = state.regional_observations["value"].to_numpy(), own, state.rules
        key = cache.digest((said, draws, regional, outcome.until, outcome.code, ages))
        folder, lock = folder_for(f"towns-{key}")
        self._paths = {x: folder / str(at) for at, x in enumerate(self._chosen)}
        missing = [x for x in self._chosen if self._stored(x) is None]
        stage, total = "Projecting the towns", len(self._chosen)
        if found := total - len(missing):
            stage = f"Resuming the towns after {found} of {total} parents"
        progress.report(stage, found, total)
        for done, one in enumerate(self._computed(missing), found + 1):
            cache.write(self._paths[one.parent], one)
            progress.report(stage, done, total)
        self._removal = weakref.finalize(self, remove, folder, lock)

    def _computed(self, parents: list[str]) -> Iterator[OfParent]:
        outcome = self._outcome()
        assert outcome is not None
        # A town's own figures and its housing plan ask for its family again.
        keep = outcome.is_town or outcome.spec.towns is None or bool(outcome.spec.towns.housing)
        tasks = (_task(outcome, x, self._chosen[x], keep) for x in parents)
        if len(self._chosen) == 1:
            progress.report("Projecting the towns", 0, 1)
        if self._scheduler is None:  # each uses all cores, and one at a time takes least memory
            return (_summarised(self._wanted, x) for x in tasks)
        return cluster.spread(_summarised, self._wanted, tasks, self._scheduler)

    def _stored(self, parent: str) -> OfParent | None:
        with suppress(Exception):  # a pickle can raise anything
            return cache.read(self._paths[parent])
        return None

    def of(self, parent: str) -> OfParent:
        return (
            self._only[0] if self._only else self._stored(parent) or next(self._computed([parent]))
        )

    def __iter__(self) -> Iterator[OfParent]:
        return map(self.of, self._chosen)

    def kept_on_failure(self) -> AbstractContextManager[None]:
        return kept_on_failure(self._removal)


@once
def summaries(outcome: Outcome, ages: tuple[AgeGroup, ...]) -> Summaries:
    return Summaries(outcome, ages)


def indicators(outcome: Outcome, ages: tuple[AgeGroup, ...] = ()) -> Iterator[pd.DataFrame]:
    for one in summaries(outcome, ages):
        names = list(one.central.indicators)
        keys = tables.keys(region=one.codes, indicator=names, year=outcome.years)
        central = np.stack(list(one.central.indicators.values()), axis=1)
        spread = one.drawn and np.stack([one.drawn.indicators[x] for x in names], axis=1)
        rows = tables.with_values(keys[["region", "year", "indicator"]], central, spread)
        yield rows[~(rows["indicator"].isin(FLOW_INDICATORS) & (rows["year"] == outcome.until))]


def population(outcome: Outcome, ages: tuple[AgeGroup, ...] = ()) -> Iterator[pd.DataFrame]:
    for one in summaries(outcome, ages):
        for at in range(0, len(one.codes), _TOWNS_AT_ONCE):
            some = slice(at, at + _TOWNS_AT_ONCE)
            keys = tables.keys(
                region=one.codes[some], year=outcome.years, sex=SEXES, age=AGE_LABELS
            )
            spread = one.drawn and np.array(list(map(_unpacked, one.drawn.by_age[some])))
            yield tables.with_values(keys, one.central.by_age[some].round(7), spread)


def age_groups(outcome: Outcome, ages: tuple[AgeGroup, ...]) -> Iterator[pd.DataFrame]:
    own = slice(len(REPORTED), None)
    for one in summaries(outcome, ages):
        keys = tables.keys(
            region=one.codes, year=outcome.years, sex=BY_SEX, age=list(map(str, ages))
        )
        spread = one.drawn and one.drawn.groups[:, :, own]
        yield tables.with_values(keys, one.central.groups[:, :, own], spread)
