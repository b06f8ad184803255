"""The figures of a place that a councillor asks for, and the answers in words."""

import json
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from stochpop.inference import towns as estimates
from stochpop.report.wording import amount, between, chance
from stochpop.results import town_notes, towns
from stochpop.results.outcome import Outcome
from stochpop.results.towns import CHILDREN, OLD, REPORTED, OfParent
from stochpop.support.age_groups import AgeGroup
from stochpop.support.language import percent, say, worded
from stochpop.support.notes import Note
from stochpop.towns.records import size_class
from stochpop.uncertainty.quantiles import LEVELS, quantiles

RECORD = files("stochpop.report") / "town_record.json"
_USUAL_GROUPS = ("0-14", "15-64", "6-15", "16-66", "20-64", "67+", "75+", "85+")
LOW, MIDDLE, HIGH = (list(LEVELS).index(x) for x in ("q10", "q50", "q90"))


class Profile(NamedTuple):
    code: str
    name: str
    years: np.ndarray
    first: int  # the index of the year that the forecast starts from
    # `[year, level]` by indicator or age group. Without draws, every level is the central value.
    bands: dict[str, np.ndarray]
    shrinks: float  # the probability; NaN without draws
    counted: list[tuple[np.ndarray, np.ndarray]]  # past years and populations, in unbroken runs
    is_town: bool = False
    stand_in: Note | None = None  # for its ages

    @property
    def has_bands(self) -> bool:
        return not np.isnan(self.shrinks)

    def now(self, name: str = "population") -> float:
        return float(self.bands[name][self.first, MIDDLE])

    def then(self, name: str = "population") -> np.ndarray:
        return self.bands[name][-1]

    @property
    def change_percent(self) -> float:
        return float(100 * (self.then()[MIDDLE] - self.now()) / max(self.now(), 1))


def _shrinks(people: np.ndarray, first: int) -> float:
    return float(np.mean(people[:, -1] < people[:, first]))


def _wide(values: np.ndarray) -> np.ndarray:
    return np.broadcast_to(values, (*values.shape[:-1], len(LEVELS)))


def group_names(ages: Sequence[AgeGroup]) -> list[str]:
    """The age groups whose bands a region's profile has."""
    return list(dict.fromkeys([*REPORTED, *_USUAL_GROUPS, *map(str, ages)]))


def of_region(
    outcome: Outcome,
    ages: Sequence[AgeGroup] = (),
    reader: Callable[[Iterator[np.ndarray]], object] = lambda years: deque(years, 0),
) -> Profile:
    """A `reader` shares its one pass over each year's `[draw, sex, age]`, and must finish it."""
    cells, first = towns.reported_cells(group_names(ages)), outcome.first_offset
    if outcome.ensemble is None:
        groups, shrinks = (
            _wide(np.einsum("ysa,gsa->yg", outcome.pyramids, cells)[..., None]),
            np.nan,
        )
    else:
        by_year = []

        def summed(people: np.ndarray) -> np.ndarray:
            by_year.append(quantiles(np.tensordot(cells, people, ([1, 2], [1, 2])).T))
            return people

        reader(map(summed, outcome.place.populations_once()))
        groups = np.array(by_year)
        shrinks = outcome.chance_of_shrinking(outcome.place.indicators["population"])
    columns = ["central"] if outcome.ensemble is None else list(LEVELS)
    bands = {
        str(name): _wide(rows.set_index("year")[columns].reindex(outcome.years).to_numpy())
        for name, rows in outcome.indicators.groupby("indicator", sort=False)
    }
    past = outcome.observed[outcome.observed["indicator"] == "population"].sort_values("year")
    past = past[(past["year"] > outcome.years[0] - 30) & ~past["is_estimate"]]
    counted = [(x["year"].to_numpy(), x["value"].to_numpy()) for _, x in past.groupby("series")]
    bands |= dict(zip(group_names(ages), groups.swapaxes(0, 1), strict=True))
    return Profile(
        outcome.code, worded(outcome.region_name), outcome.years, first, bands, shrinks, counted
    )


def of_towns(outcome: Outcome, one: OfParent) -> Iterator[Profile]:
    found, own = estimates.estimated(outcome.state.files, one.parent), one.drawn or one.central
    for at, code in enumerate(one.codes):
        bands = {name: _wide(x[at]) for name, x in own.indicators.items()}
        bands |= zip(REPORTED, _wide(own.groups[at]).swapaxes(0, 1), strict=False)
        town, first = found.family.codes.index(code), outcome.first_offset
        people = found.records.people[town]
        runs = np.split(np.arange(len(people)), np.flatnonzero(found.family.past.is_break[town]))
        runs = [x[np.isfinite(people[x])] for x in runs]
        yield Profile(
            code,
            outcome.state.places.name(code),
            outcome.years,
            first,
            bands,
            _shrinks(own.by_draw["population"][at], first) if one.drawn else np.nan,
            [(found.records.years[x], people[x]) for x in runs if len(x)],
            True,
            town_notes.of_ages(town_notes.lacks(found, town), outcome.spec.base_year),
        )


def people(count: float) -> str:
    return amount("population", count)


def likely(levels: np.ndarray) -> str:
    return between("population", levels[LOW], levels[HIGH])


def answers(place: Profile) -> list[str]:
    """How many people, children and old people, and whether the place will shrink."""
    first, last = place.years[[place.first, -1]]
    subjects = {
        "population": say("people"),
        CHILDREN: say("children under 16"),
        OLD: say("people aged 65 or more"),
    }
    found = []
    for name, what in subjects.items():
        values = {"now": people(place.now(name)), "then": people(place.then(name)[MIDDLE])}
        sentence = say(
            "{name} has about {now} {what} in {first}, and is expected to have about {then} in "
            "{last}.",
            name=place.name,
            what=what,
            first=first,
            last=last,
            **values,
        )
        if place.has_bands:
            sentence += " " + say("The likely range is {range}.", range=likely(place.then(name)))
        found.append(sentence)
    if place.has_bands:
        found.append(
            say(
                "The chance that it has fewer people in {last} than in {first} is {chance}.",
                first=first,
                last=last,
                chance=chance(place.shrinks),
            )
        )
    return found


@cache
def _record() -> dict[str, dict[str, float]]:
    return json.loads(RECORD.read_text("utf-8"))


def track_record(place: Profile) -> str:
    """How the likely ranges of such places have held."""
    if not place.has_bands:
        return ""
    if not place.is_town:
        return say(
            "In tests on Spain's provinces, 1 to 10 years ahead, such ranges held the real "
            "population "
            "{held} of the time. Later years have not been tested.",
            held=percent(_record()["regions"]["held_percent"]),
        )
    size = str(size_class(np.array([place.now()]))[0])
    return say(
        "In tests on Spanish municipalities of this size, 1 to 10 years ahead, such ranges held "
        "the real population {held} of the time. Later years have not been tested.",
        held=percent(_record()["held_percent"][size]),
    )
