"""A model's towns: estimating each parent's, and drawing them under that parent's draws."""

import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochpop.data import graduation
from stochpop.data import table as tables
from stochpop.data.observed import latest_series
from stochpop.data.table import Table, known_at
from stochpop.inference import scenarios
from stochpop.modelfile import housing, places, supplies
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.parsing import CENTRAL
from stochpop.modelfile.towns import positions
from stochpop.scenario import recorded
from stochpop.support import cache
from stochpop.support.errors import StochpopError
from stochpop.support.memo import once
from stochpop.towns import boundaries, family, priors, records
from stochpop.towns.cohorts import CELLS, AgeSchedules
from stochpop.towns.draws import FamilyDraws, ParentDraws
from stochpop.towns.family import Family, Parent
from stochpop.towns.housing import Plan
from stochpop.towns.records import Records
from stochpop.towns.summaries import TownDraws, indicators
from stochpop.uncertainty.ensemble import PlaceDraws
from stochpop.uncertainty.shocks import Streams

MOST_OF_PARENT = 1.05  # that its towns may have between them, as series differ
_FAMILIES_KEPT = 3  # each takes some 100 MB at 1,000 draws


@once
def all_rows(files: ModelFiles) -> Table:
    """Those of the towns' tables, with the model's codes."""
    assert files.spec.towns is not None
    known = places.of_model(files)
    rows = pd.concat([files.detailed_tables[x] for x in files.spec.towns.tables], ignore_index=True)
    codes = {x: x for x in rows["region"].unique()}
    for label in (x for x in codes if x not in known.listed):
        try:
            is_town = not label or any(x in known.towns for x in known.matches(label))
            is_town &= label not in (known.whole, *known.regions)
            codes[label] = housing.town_of(label, known) if is_town else known.code_of(label)
        except StochpopError as error:
            raise StochpopError(
                f"{rows['place'][rows['region'] == label].iloc[0]}: {error}"
            ) from None
    return rows.assign(region=rows["region"].map(codes))


def is_usable(rows: Table, base_year: int) -> pd.Series:
    is_plain = (rows["origin"] == "") & (rows["birthplace"] == "")
    is_recent = rows["year"] >= base_year - records.YEARS_OF_HISTORY
    return rows["measure"].isin(records.USED) & is_plain & known_at(rows, base_year) & is_recent


def records_of(files: ModelFiles, codes: list[str]) -> Records:
    rows = all_rows(files)
    rows = tables.combine([rows[rows["region"].isin(codes)]])
    return records.of_towns(
        rows[is_usable(rows, files.spec.base_year)], codes, files.spec.base_year
    )


def central_path(files: ModelFiles, code: str, scenario: str) -> ParentDraws:
    """Any place's, as a single draw."""
    known, whole = places.of_model(files), scenarios.of_whole(files, scenario)
    if code in known.towns:
        drawn = centrally(files, known.towns[code].parent, scenario)
        return as_parent(TownDraws(drawn, drawn.family.codes.index(code)))
    if code == known.whole:
        people, found = np.asarray(whole.years.population), whole.indicators
    else:
        regions, strata = scenarios.of_regions(files, scenario), supplies.strata_of(files)
        people = regions.population[:, strata.leaves_in(code)].sum(axis=1)
        found = {x: y[:, strata.codes.index(code)] for x, y in regions.indicators.items()}
    return ParentDraws(
        people.reshape(-1, 1, CELLS), found["births"][:, None], found["deaths"][:, None]
    )


@once
def centrally(files: ModelFiles, parent: str, scenario: str) -> FamilyDraws:
    path = central_path(files, parent, scenario)
    return FamilyDraws(estimated(files, parent).family, path, len(path.births))


@once
def central_of(files: ModelFiles, code: str, scenario: str) -> tuple[np.ndarray, dict]:
    """A town's population `[year, sex, age]` and its indicators."""
    drawn = centrally(files, places.of_model(files).towns[code].parent, scenario)
    years = list(drawn.years(np.array([drawn.family.codes.index(code)])))
    people = np.array([x.people for x in years]).reshape(len(years), 2, -1)
    return people, {name: x[0, 0] for name, x in indicators(years).items()}


def as_parent(place: PlaceDraws) -> ParentDraws:
    found, people = place.indicators, [x.reshape(len(x), -1).copy() for x in place.populations()]
    return ParentDraws(np.array(people), found["births"].T[:-1], found["deaths"].T[:-1])


def _carried_back(known: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Before its first value, `known` changes as `other` does."""
    known, other = boundaries.interpolated(np.array([known, other]))
    first, seen = np.isfinite(known).argmax(), np.flatnonzero(other > 0)
    if len(seen) and seen[-1] < first:  # the gap between them has the later one's growth
        pace = (known[-1] / known[first]) ** (1 / max(len(known) - 1 - first, 1))
        other[seen[-1] : first + 1] = other[seen[-1]] * pace ** np.arange(first + 1 - seen[-1])
    return np.where(np.isnan(known), other * known[first] / other[first], known)


def _in_years(files: ModelFiles, indicator: str, years: np.ndarray) -> np.ndarray:
    return (
        latest_series(recorded.observed(files), indicator)["value"].reindex(years).to_numpy(float)
    )


def parent_people(files: ModelFiles, code: str) -> tuple[np.ndarray, int]:
    """Its totals in the years of `Records`, and the first year in which they are its own."""
    known, given = places.of_model(files), records_of(files, [code])
    years, whole = given.years, _in_years(files, "population", given.years)
    own = whole.copy() if code == known.whole else np.full(len(years), np.nan)
    if code in known.regions:
        leaves = supplies.populations(files).iloc[:, supplies.strata_of(files).leaves_in(code)]
        own = leaves.sum(axis=1, skipna=False).reindex(years).to_numpy(float, copy=True)
    own[-1] = max(central_path(files, code, CENTRAL).people[0].sum(), 1e-6)
    own = _carried_back(own, given.people[0])
    first = int(years[np.isfinite(own).argmax()])
    return pd.Series(_carried_back(own, whole)).bfill().to_numpy(), first


def _parent(files: ModelFiles, code: str, people: np.ndarray, years: np.ndarray) -> Parent:
    known, base_year = places.of_model(files), files.spec.base_year
    path, whole = central_path(files, code, CENTRAL), scenarios.of_whole(files, CENTRAL)
    pyramids = graduation.pyramids(recorded.rows(files)) if code == known.whole else {}
    if code in known.regions:
        inside = supplies.strata_of(files).leaves_in(code)
        pyramids = {
            x: y[inside].sum(axis=0) for x, y in supplies.parts_of(files).known_pyramids.items()
        }
    by_cell = {x: y.ravel() for x, y in pyramids.items() if np.isfinite(y).all()}
    by_cell |= {base_year + x: path.people[x, 0] for x in (0, 1)}

    def events(name: str, first: float) -> np.ndarray:
        """The parent's past rates are taken to have moved as the whole's did."""
        rates = _in_years(files, name, years) / _in_years(files, "population", years)
        usual = whole.indicators[name][0] / whole.indicators["population"][0]
        return first * people / people[-1] * np.append(np.nan_to_num(rates / usual, nan=1)[:-1], 1)

    flows, base = whole.years.by_cohort, np.asarray(whole.years.population[0])
    deaths = np.asarray(flows.deaths[0])  # by age at the year's end
    mortality = np.append(deaths[:, 1:], deaths[:, -1:], axis=1) / np.maximum(base, 1)
    fertility = whole.asfr[0].reshape(-1, base.shape[1]).mean(axis=0)
    schedules = AgeSchedules(fertility + 1e-9, mortality.clip(1e-5, 0.6).ravel())
    births, dead = events("births", path.births[0, 0]), events("deaths", path.deaths[0, 0])
    return Parent(people, by_cell, births, dead, schedules)


class Estimated(NamedTuple):
    family: Family
    records: Records
    parent_known_from: int  # before this year, the whole's growth stands in for the parent's


def _estimated(files: ModelFiles, parent: str) -> Estimated:
    assert files.spec.towns is not None
    known = places.of_model(files)
    codes = known.towns_of(parent)
    ended = [code for code, x in known.listed.items() if x.has_ended and x.parent == parent]
    given = records_of(files, [*codes, *ended])
    for code, counts in zip(codes, given.people, strict=False):
        if np.isnan(counts).all():
            raise files.error(
                "towns",
                f"{known.described(code)} has no population in {given.years[0]} to "
                f"{given.years[-1]}, the base year.",
            )
    people, first = parent_people(files, parent)
    if (part := part_of_parent(given, len(codes), people)) > MOST_OF_PARENT:
        raise files.error(
            "towns",
            f"the places in {known.described(parent)} have {part:.0%} of its {people[-1]:,.0f} "
            "people. Is that their parent, and does none of them contain another?",
        )
    is_complete = parent in files.spec.towns.complete
    if is_complete and part < 2 - MOST_OF_PARENT:
        raise files.error(
            "towns.complete",
            f"the places in {known.described(parent)} have only {part:.0%} of its people, so "
            "they do not fill it. Take it off this list.",
        )
    where = positions([known.listed[x] for x in (*codes, *ended)])
    around = _parent(files, parent, people, given.years)
    built = family.build(priors.shipped(), codes, given, where, around, is_complete)
    return Estimated(built._replace(plans=_plans(files, codes)), given, 0 if is_complete else first)


def part_of_parent(given: Records, towns: int, parent: np.ndarray) -> float:
    """The sum of the first `towns`' latest shares."""
    return float(pd.DataFrame(given.people[:towns] / parent).ffill(axis=1).iloc[:, -1].sum())


@once
def estimated(files: ModelFiles, parent: str) -> Estimated:
    return cache.by_key("towns", (files.fingerprint, parent), partial(_estimated, files, parent))


def _plans(files: ModelFiles, codes: list[str]) -> dict[int, Plan]:
    found, years = {}, np.arange(files.spec.base_year, files.spec.horizon)
    for at, code in enumerate(codes):
        if rows := [x for x in housing.of_files(files) if x.town == code]:
            spans = np.array([(years >= x.years[0]) & (years <= x.years[1]) for x in rows])
            found[at] = Plan(
                spans * np.array([[x.dwellings] for x in rows]) / spans.sum(axis=1, keepdims=True),
                np.array([x.built_percent for x in rows]) / 100,
                np.array([x.people_per_dwelling for x in rows]),
                np.array([x.newcomers_percent for x in rows]) / 100,
                np.array([x.by_age for x in rows]),
            )
    return found


class AllTowns:
    """The draws of every parent's towns. Those of the parents last asked for are kept."""

    def __init__(
        self, files: ModelFiles, of_region: Callable[[str | None], PlaceDraws], streams: Streams
    ) -> None:
        self._files, self._of_region, self._streams = files, of_region, streams
        self._kept: dict[str, FamilyDraws] = {}
        self._choosing = threading.RLock()

    def __reduce__(self) -> tuple:
        return AllTowns, (self._files, self._of_region, self._streams)

    def of(self, code: str) -> PlaceDraws:
        """Of any place."""
        known = places.of_model(self._files)
        if code not in known.towns:
            return self._of_region(None if code == known.whole else code)
        drawn = self.family(known.towns[code].parent)
        return TownDraws(drawn, drawn.family.codes.index(code))

    def new_family(self, parent: str) -> FamilyDraws:
        spec, own = self._files.spec, Streams.of_place(self._streams.seed, f"towns of {parent}")
        return FamilyDraws(
            estimated(self._files, parent).family,
            as_parent(self.of(parent)),
            spec.horizon - spec.base_year,
            self._streams._replace(place=self._streams.place + own.place),
        )

    def family(self, parent: str) -> FamilyDraws:
        with self._choosing:
            found = self._kept.pop(parent) if parent in self._kept else self.new_family(parent)
            self._kept[parent] = found
            if len(self._kept) > _FAMILIES_KEPT:
                del self._kept[next(iter(self._kept))]
            return self._kept[parent]
