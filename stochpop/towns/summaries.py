"""What is kept of a town's draws: its indicators, and quantiles of its ages."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stochpop.support.axes import SEXES
from stochpop.support.runtime import concurrent_map
from stochpop.towns import cohorts, kernel
from stochpop.towns.draws import ROWS, FamilyDraws, TownYear
from stochpop.towns.pyramids import AGES
from stochpop.uncertainty.ensemble import PlaceDraws
from stochpop.uncertainty.quantiles import LEVELS, quantiles

INDICATORS = (
    *("population", "mean_age", "median_age", "share_65_plus", "ageing_index"),
    *("old_age_dependency", "births", "deaths", "net_migration"),
)
_SUMS = cohorts.both_sexes(
    np.array([AGES < 15, (AGES >= 15) & (AGES < 65), AGES >= 65, AGES + 0.5])
).T
_SOMEONE = 1e-3


def _structure(people: np.ndarray) -> dict[str, np.ndarray]:
    """A ratio's lower count is at least one person. An empty place has no mean or median age."""
    young, working, old, years = np.moveaxis(people @ _SUMS, -1, 0)
    total = young + working + old
    living = np.where(total > _SOMEONE, total, np.nan)
    return {
        "population": total,
        "mean_age": years / living,
        "median_age": kernel.median_ages(people, living),
        "share_65_plus": 100 * old / np.maximum(total, _SOMEONE),
        "ageing_index": 100 * old / np.maximum(young, 1),
        "old_age_dependency": 100 * old / np.maximum(working, 1),
    }


def indicators(years: Iterable[TownYear]) -> dict[str, np.ndarray]:
    """`[town, draw, year]` by name. The last year has no flows, so they are NaN."""
    rows = [_structure(x.people) | {"births": x.births, "deaths": x.deaths} for x in years]
    found = {name: np.stack([x[name] for x in rows], axis=-1) for name in rows[0]}
    found |= {name: np.roll(found[name], -1, axis=-1) for name in ("births", "deaths")}
    change = np.diff(found["population"], append=np.nan)
    return found | {"net_migration": change - found["births"] + found["deaths"]}


class Wanted(NamedTuple):
    """Beside the indicators and the quantiles of each sex and age."""

    groups: np.ndarray  # [group, cell]: sums whose quantiles to take
    weights: np.ndarray | None = None  # [year, total, cell], of the derived indicators
    derive: Callable[[np.ndarray], dict[str, np.ndarray]] | None = None  # from those totals


class TownSummary(NamedTuple):
    """Of some towns of one parent, which are the first axis. One draw gives one level: itself."""

    by_draw: dict[str, np.ndarray]  # [town, draw, year]
    indicators: dict[str, np.ndarray]  # [town, year, level]
    by_age: np.ndarray  # [town, year, cell, level]
    groups: np.ndarray  # [town, year, group, level]


def _levels(values: np.ndarray, kind: Any = float) -> np.ndarray:
    """`[town, ..., level]` from `[town, draw, ...]`."""
    rows = np.moveaxis(values, 1, -1)
    if values.shape[1] == 1:
        return rows.copy()
    rows = kernel.by_cell(values) if kind is np.float32 else rows.copy()
    found = quantiles(rows.reshape(-1, values.shape[1]).T).reshape(*rows.shape[:-1], len(LEVELS))
    return found.astype(kind)


def _of_block(
    drawn: FamilyDraws, towns: np.ndarray, wanted: Wanted, with_plans: bool
) -> TownSummary:
    by_age, groups, totals = [], [], []

    def keeping() -> Iterator[TownYear]:
        for at, year in enumerate(drawn.years(towns, with_plans)):
            by_age.append(_levels(year.people, np.float32))
            groups.append(_levels(year.people @ wanted.groups.T))
            if wanted.weights is not None:
                totals.append(year.people @ wanted.weights[at].T)
            yield year

    found = indicators(keeping())
    if wanted.derive is not None:
        found |= wanted.derive(np.stack(totals, axis=2))
    levels = {name: _levels(x) for name, x in found.items()}
    by_draw = {x: found[x].astype(float if x == "population" else np.float32) for x in INDICATORS}
    return TownSummary(by_draw, levels, np.stack(by_age, axis=1), np.stack(groups, axis=1))


def summarise(
    drawn: FamilyDraws, towns: np.ndarray, wanted: Wanted, with_plans: bool = True
) -> TownSummary:
    size = max(ROWS // drawn.draws, 1)
    first = _of_block(drawn, towns[:size], wanted, with_plans)

    def room(part: np.ndarray) -> np.ndarray:
        return np.empty((len(towns), *part.shape[1:]), part.dtype)

    by_draw, levels = ({name: room(x) for name, x in y.items()} for y in first[:2])
    found = TownSummary(by_draw, levels, room(first.by_age), room(first.groups))

    def fill(at: int) -> None:
        some = slice(at, at + size)
        part = _of_block(drawn, towns[some], wanted, with_plans) if at else first
        found.by_age[some], found.groups[some] = part.by_age, part.groups
        for whole, own in ((by_draw, part.by_draw), (levels, part.indicators)):
            for name, values in own.items():
                whole[name][some] = values

    concurrent_map(fill, range(0, len(towns), size))
    return found


@dataclass(frozen=True)
class TownDraws(PlaceDraws):
    family: FamilyDraws
    town: int

    @property
    def years(self) -> int:
        return len(self.family.parent.births)

    @property
    def indicators(self) -> dict[str, np.ndarray]:
        return {x: y[0] for x, y in indicators(self.family.years(np.array([self.town]))).items()}

    def populations(self, most: int | None = None) -> Iterator[np.ndarray]:
        for year in self.family.years(np.array([self.town])):
            yield year.people[0, :most].reshape(-1, len(SEXES), len(AGES))
