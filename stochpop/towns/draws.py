"""The draws of one parent's towns, each under one draw of that parent.

A town depends on the others only through a few sums over all of them. A first pass takes those, a
few draws at a time. After it any town can be projected alone, in all draws, so none is stored.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochpop.support.memo import once
from stochpop.support.runtime import concurrent_map
from stochpop.towns import cohorts, growth, housing, kernel
from stochpop.towns.blocks import OF_FIRST_YEAR, OF_PLAN, Block, normals_at, of_towns
from stochpop.towns.cohorts import CELLS, NEWBORN, NOBODY
from stochpop.towns.family import YEARS_OF_AGES, Family
from stochpop.uncertainty.shocks import Streams

ROWS = 600  # of towns times draws in a block, which then stays in the processor's cache
_OF_TOWN, _OF_ALL, _OF_CELLS = 1, 2, 3  # random streams
_POOL = 2**16
_WAVES = 32
_SHARED = 0.5  # of the variance of the trends, among close neighbours of one size
_SHARED_KM, _SHARED_SIZES = 20.0, 2.5  # how far that reaches; the second in the log of the size
_BASE_ROUNDS = 12
_EMPTY = 0.5  # a place with fewer people has none


class ParentDraws(NamedTuple):
    people: np.ndarray  # [year, draw, cell]
    births: np.ndarray  # [year, draw], without the last year
    deaths: np.ndarray


class TownYear(NamedTuple):
    people: np.ndarray  # [town, draw, cell]
    births: np.ndarray  # [town, draw], of the year before; NaN in the base year
    deaths: np.ndarray


class _Sums:
    """Over all towns, by name and year: taken in the first pass, and looked up later."""

    def __init__(self, kept: dict, draws: slice, all_draws: int, is_first_pass: bool) -> None:
        self.kept, self.draws, self.all_draws, self.is_first = kept, draws, all_draws, is_first_pass

    def __call__(self, key: tuple[str, int], values: np.ndarray) -> np.ndarray:
        if self.is_first:
            if key not in self.kept:
                self.kept.setdefault(key, np.empty((self.all_draws, *values.shape[2:])))
            self.kept[key][self.draws] = values.sum(axis=0)
        return self.kept[key][self.draws]


def _paired(generator: np.random.Generator, draws: int, *shape: int) -> np.ndarray:
    both = generator.standard_normal(((draws + 1) // 2, *shape)).repeat(2, axis=0)
    both[1::2] *= -1
    return both[:draws]


@dataclass(frozen=True, eq=False)
class FamilyDraws:
    family: Family
    parent: ParentDraws
    all_years: int  # up to the model's horizon, so that fewer years have the same random numbers
    streams: Streams | None = None  # keyed by the parent. None for the central path

    @property
    def draws(self) -> int:
        return self.parent.people.shape[1]

    def _generator(self, town: int, stream: int) -> np.random.Generator:
        assert self.streams is not None
        own = Streams.of_place(self.streams.seed, self.family.codes[town])
        return self.streams.generator(stream, *own.place)

    @once
    def _pools(self) -> np.ndarray:
        """Normals and uniforms. Drawing an offset into these is cheaper than one for each cell."""
        if self.streams is None:
            return np.zeros((2, CELLS))
        generator, size = self.streams.generator(_OF_CELLS), _POOL + CELLS
        return np.array([generator.standard_normal(size), generator.random(size)])

    @once
    def _steps(self) -> list[tuple]:
        """The parent's `cohorts.changes` and next people, from its first past pyramid on."""
        past, fertility = self.family.past_pyramids[:, None], self.family.schedules.fertility
        pairs = *pairwise(past), *pairwise(self.parent.people)
        return [(*cohorts.changes(x, y, fertility), y) for x, y in pairs]

    @once
    def _offsets(self) -> np.ndarray:
        """`[town, draw, use]`."""
        shape = self.draws, OF_FIRST_YEAR + YEARS_OF_AGES + 2 * self.all_years + 1
        found = np.zeros((len(self.family.codes), *shape), np.uint16)
        for town in range(len(found) if self.streams else 0):
            found[town] = self._generator(town, _OF_CELLS).integers(_POOL, size=shape)
        return found

    def _waves(self) -> tuple[np.ndarray, np.ndarray]:
        """Each town's height on some waves over places and sizes, and the waves' own normals."""
        assert self.streams is not None
        past, generator = self.family.past, self.streams.generator(_OF_ALL)
        where = np.column_stack(
            [
                np.nan_to_num(past.positions) / _SHARED_KM,
                np.log(past.sizes + growth.OFFSET) / _SHARED_SIZES,
            ]
        )
        angles = where @ generator.standard_normal((3, _WAVES // 2))
        heights = np.hstack([np.cos(angles), np.sin(angles)]) / np.sqrt(_WAVES // 2)
        normals = _paired(generator, self.draws, self.all_years + 1, 2, _WAVES)
        return heights, normals

    @once
    def totals(self) -> np.ndarray:
        """`[town, draw, year]`: the people that each is to have, without any housing plan."""
        family, people = self.family, self.parent.people.sum(axis=2).T
        waves, shape = self.streams and self._waves(), (self.all_years + 2, 4)

        def of_town(town: int) -> np.ndarray:
            normals = np.zeros((self.draws, *shape))
            if waves:
                normals = _paired(self._generator(town, _OF_TOWN), self.draws, *shape)
                # Without a map, only towns of a like size are known to move together.
                shared = _SHARED if np.isfinite(family.past.positions[town, 0]) else _SHARED / 3
                trends = normals[:, 1:, growth.LASTING : growth.RECENT + 1]
                trends *= np.sqrt(1 - shared)
                trends += np.sqrt(shared) * waves[1] @ waves[0][town]
            own = of_towns(np.array([town]), family.growth)
            shocks = normals[None, :, 1 : people.shape[1] + 1]
            return growth.log_shares(family.priors.growth, own, shocks, normals[None, :, 0, 0])[0]

        found = np.empty((len(family.codes), *people.shape))
        for town, row in enumerate(found):
            row[:] = np.minimum(np.exp(of_town(town)) * people - growth.OFFSET, people)
        found[found < _EMPTY] = 0
        if family.is_complete:
            found += NOBODY * (found.sum(axis=0) == 0)
            found *= people / found.sum(axis=0)
        return found

    @once
    def _sums(self) -> dict[tuple[str, int], np.ndarray]:
        kept: dict[tuple[str, int], np.ndarray] = {}
        towns = np.arange(len(self.family.codes))
        size = max(ROWS // len(towns), 1)
        self.totals(), self._offsets(), self._pools(), self._steps()

        def first_pass(first: int) -> None:
            some = slice(first, first + size)
            for _ in self._years(towns, some, _Sums(kept, some, self.draws, True), True):
                pass

        concurrent_map(first_pass, range(0, self.draws, size))
        return kept

    def years(self, towns: np.ndarray, with_plans: bool = True) -> Iterator[TownYear]:
        """Of these towns, in all draws, from the base year on."""
        sums = _Sums(self._sums(), slice(None), self.draws, False)
        return self._years(towns, slice(None), sums, with_plans)

    def _years(
        self, towns: np.ndarray, draws: slice, sums: _Sums, with_plans: bool
    ) -> Iterator[TownYear]:
        family, offsets = self.family, self._offsets()[towns, draws]
        parent = ParentDraws(*(x[:, draws] for x in self.parent))
        plans = family.plans if with_plans else {}
        arrivals = {
            at: plans[town].arrivals(normals_at(self._pools(), offsets[at, :, OF_PLAN], 3))
            for at, town in enumerate(towns)
            if town in plans
        }
        extra = {at: np.zeros_like(parent.people[0]) for at in arrivals}
        before = np.empty(0)
        for year, people in enumerate(self._without_plans(towns, draws, sums)):
            after, births = parent.people[year], np.full(people.shape[:2], np.nan)
            if year and plans:
                taken = np.zeros_like(people)
                changes = cohorts.changes(
                    parent.people[year - 1], after, family.schedules.fertility
                )
                for at, earlier in extra.items():
                    extra[at] = arrivals[at][year - 1] + cohorts.carried(earlier, *changes)
                    taken[at] = housing.taken(extra[at], people[at], after)
                all_taken = sums(("plans", year), taken)
                limit = housing.limit(all_taken)
                people = people * (1 - all_taken * limit) + taken * limit * after
            deaths = births
            if year:
                newborn = people[..., NEWBORN].sum(axis=-1) / (after[:, NEWBORN].sum(-1) + NOBODY)
                births = parent.births[year - 1] * newborn
                offset = offsets[..., OF_FIRST_YEAR + YEARS_OF_AGES + 2 * year]
                deaths = self._deaths(towns, before, parent, year, offset, sums)
            yield TownYear(people, births, deaths)
            before = people

    def _deaths(
        self,
        towns: np.ndarray,
        people: np.ndarray,
        parent: ParentDraws,
        year: int,
        offsets: np.ndarray,
        sums: _Sums,
    ) -> np.ndarray:
        """The parent's are shared out by the ages at the start of the year."""
        family, whole = self.family, parent.deaths[year - 1]
        share = people @ family.schedules.mortality * family.rates.mortality[towns, None]
        expected = whole * share / (parent.people[year - 1] @ family.schedules.mortality + NOBODY)
        deaths = expected
        if self.streams:
            chance = family.rates.chance[towns], self._pools(), offsets.copy()
            deaths = kernel.by_chance(expected[..., None], *chance)[..., 0]
        return deaths * self._to_parent(sums(("deaths", year), deaths), whole)

    def _to_parent(self, summed: np.ndarray, parent: np.ndarray) -> np.ndarray:
        """What makes towns add up to their parent if they fill it, and else keeps them inside."""
        found = parent / (summed + 1e-300)
        return found if self.family.is_complete else np.minimum(found, 1)

    def _without_plans(self, towns: np.ndarray, draws: slice, sums: _Sums) -> Iterator[np.ndarray]:
        family, totals = self.family, self.totals()[towns, draws]
        past, parent = family.past_pyramids[:, None], self.parent.people[:, draws]
        block = Block(
            family, towns, self._offsets()[towns, draws], self._pools(), bool(self.streams)
        )
        at, steps = family.start.at[towns], self._steps()
        # Pyramids of earlier years are brought up to the base year.
        people = first = block.first_people
        counted = family.start.counts[towns].sum(axis=1, keepdims=True)
        for year in range(at.min() + 1, len(past)):
            done = ((year - at) / np.maximum(len(past) - 1 - at, 1)).clip(0)[:, None]
            total = counted * (1 - done) + totals[..., 0] * done
            later = block.step(people, steps[year - 1], total, OF_FIRST_YEAR + year - 1)
            people = (
                later if (at < year).all() else np.where((at < year)[:, None, None], later, first)
            )
        people += NOBODY * parent[0]
        people *= self._base_factors(people, totals[..., 0], parent[0], sums)
        people = cohorts.scaled(people, totals[..., 0])
        for year, after in enumerate(parent):
            if year:
                use = OF_FIRST_YEAR + YEARS_OF_AGES + 2 * year - 1
                of_parent = tuple(x[draws] for x in steps[len(past) + year - 2])
                people = block.step(people, of_parent, totals[..., year], use)
            people *= self._to_parent(sums(("people", year), people), after)
            yield people

    def _base_factors(
        self, people: np.ndarray, totals: np.ndarray, parent: np.ndarray, sums: _Sums
    ) -> np.ndarray:
        """`[draw, cell]`: these make the base year meet the towns' totals and the parent's ages."""
        factors = np.ones_like(parent)
        if sums.is_first:
            by_draw = people.swapaxes(0, 1)
            for _ in range(_BASE_ROUNDS):
                weights = totals.T / ((by_draw @ factors[..., None])[..., 0] + 1e-300)
                factors = self._to_parent((weights[:, None] @ by_draw)[:, 0], parent)
        return sums(("base", 0), factors[None])
