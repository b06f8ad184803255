"""What stands in for data that towns lack, and which of their rows were not used."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochpop.inference import towns as estimates
from stochpop.inference.towns import Estimated
from stochpop.modelfile import housing
from stochpop.results import towns
from stochpop.results.outcome import Outcome
from stochpop.support.axes import OPEN_AGE
from stochpop.support.memo import once
from stochpop.support.notes import Note, distinct, some_of, term
from stochpop.towns import records
from stochpop.towns.family import YEARS_OF_AGES, YEARS_OF_EVENTS

_FEW_COUNTS, _YEARS_TESTED = 4, 10


class Lacks(NamedTuple):
    """Of one town."""

    groups: int  # of age, in its latest pyramid
    year: int  # of that
    has_sexes: bool
    has_events: bool
    counts: int  # of its total
    last_count: int  # the year
    breaks: list[int]
    has_old_ages: bool  # which were not used


def lacks(found: Estimated, town: int) -> Lacks:
    family, given = found.family, found.records
    labels, counted = family.start.labels[town].reshape(2, -1), np.isfinite(given.people[town])
    groups = len(np.unique(labels[0]))
    events = np.array([given.births[town], given.deaths[town]])[:, -1 - YEARS_OF_EVENTS :]
    return Lacks(
        groups,
        int(given.years[-len(family.past_pyramids) + family.start.at[town]]),
        bool((labels[0] != labels[1]).any()),
        bool(np.isfinite(events).any()),
        int(counted.sum()),
        int(given.years[counted][-1]),
        given.years[family.past.is_break[town]].tolist(),
        groups == 1 and any(len(x.counts) > 2 for x in given.ages[town].values()),
    )


def of_ages(own: Lacks, base_year: int) -> Note | None:
    """What a town's starting pyramid rests on, unless it was counted."""
    if own.groups == 1:
        return Note(
            "The town's age groups are not known. They are estimated from its size, its growth "
            "and the "
            "ages of the area around it, and the ranges include the error of that estimate."
        )
    if own.groups <= OPEN_AGE // 2 or own.year < base_year:
        return Note(
            "The town's {groups} age groups of {year} are used. Each single age in {base_year} "
            "is an estimate, from those and "
            "the ages of the area around it. The ranges include the error of that estimate.",
            base_year=base_year,
            groups=own.groups,
            year=own.year,
        )
    return None


@once
def stand_ins(outcome: Outcome) -> list[Note]:
    section, chosen = outcome.spec.towns, towns.chosen(outcome)
    if section is None or not chosen:
        return []
    known, notes = outcome.state.places, list(map(outcome.spec.own_text, section.stand_ins))
    found: dict[str, Lacks] = {}
    for parent, codes in chosen.items():
        one = estimates.estimated(outcome.state.files, parent)
        found |= {x: lacks(one, one.family.codes.index(x)) for x in codes}
        notes += _of_family(one, known.name(parent))
    notes += _of_towns(found, outcome)
    notes += [*_unused_rows(outcome, set(found)), *_of_housing(outcome, set(found))]
    return distinct(notes)


def _of_family(found: Estimated, parent: str) -> Iterator[Note]:
    years = found.records.years[np.isfinite(found.records.people).any(axis=0)]
    if found.parent_known_from > years[0]:
        yield Note(
            "The population of {name} is not known before {year}, so it is taken to have grown as "
            "the whole did. Rows of its own totals would improve its towns' trends.",
            name=parent,
            year=found.parent_known_from,
        )
    if found.records.unused_series:
        yield Note(
            "Where a town's series overlap, only the one that runs latest counts. So some totals "
            "of these series are not used: {names}.",
            names=[x or "-" for x in found.records.unused_series],
        )


def _of_towns(found: dict[str, Lacks], outcome: Outcome) -> Iterator[Note]:
    base_year, name = outcome.spec.base_year, outcome.state.places.name

    def those(codes: list[str]) -> Note:
        return some_of(map(name, codes), 5)

    if some := [x for x, y in found.items() if y.groups == 1]:
        yield Note(
            "Stand-in: no age groups are known of {names}. They are estimated from the "
            "town's size, its growth and its parent's ages. The ranges include that estimate's "
            "error.",
            names=those(some),
        )
    if some := [x for x, y in found.items() if y.groups > 1 and of_ages(y, base_year)]:
        yield Note(
            "Stand-in: the ages of {names} in {year} are estimated from age groups, or from an "
            "earlier year, and from the parent's ages. The ranges include that estimate's error.",
            names=those(some),
            year=base_year,
        )
    if some := [x for x, y in found.items() if y.groups > 1 and not y.has_sexes]:
        yield Note(
            "The ages of {names} are not given by sex, so that split is estimated.",
            names=those(some),
        )
    if some := [x for x, y in found.items() if y.has_old_ages]:
        yield Note(
            "Warning: the ages of {names} were NOT used. They are over {years} years old, or from "
            "before a change of boundaries or of series.",
            names=those(some),
            years=YEARS_OF_AGES,
        )
    if some := [x for x, y in found.items() if not y.has_events]:
        yield Note(
            "No births or deaths of the last {years} years are given for {names}. The parent's "
            "rates stand in, with fertility adjusted to the number of small children.",
            years=YEARS_OF_EVENTS,
            names=those(some),
        )
    if some := [x for x, y in found.items() if y.counts < _FEW_COUNTS]:
        yield Note(
            "There are fewer than {count} years of totals for {names}, so their trends lean on the "
            "parent's.",
            count=_FEW_COUNTS,
            names=those(some),
        )
    if some := [x for x, y in found.items() if y.last_count < base_year]:
        yield Note(
            "The last count of {names} is from before {year}, so the starting population is an "
            "estimate too.",
            names=those(some),
            year=base_year,
        )
    if some := [
        f"{name(x)} ({', '.join(map(str, y.breaks))})" for x, y in found.items() if y.breaks
    ]:
        yield Note(
            "These changes are taken for splits, mergers or new series, and not for migration: "
            "{names}.",
            names=some_of(some),
        )
    yield Note(
        "A town's share of its parent follows its own history and that of towns like it, under "
        "every scenario. Its ranges were tested up to {years} years ahead, for its total and for "
        "age groups, and not for its births, deaths or migration.",
        years=_YEARS_TESTED,
    )


def _unused_rows(outcome: Outcome, codes: set[str]) -> Iterator[Note]:
    rows, base_year = estimates.all_rows(outcome.state.files), outcome.spec.base_year
    rows = rows[rows["region"].isin(codes) & ~estimates.is_usable(rows, base_year)]
    if len(rows):
        yield Note(
            "Warning: {count:,} of the towns' rows were NOT used ({names}, {first} to {last}). A "
            "town learns from its population, mean age, births and deaths, in the {years} years up "
            "to {date}, and not by place of birth.",
            count=len(rows),
            names=[term(x) for x in rows["measure"].unique()],
            first=rows["year"].min(),
            last=rows["year"].max(),
            years=records.YEARS_OF_HISTORY,
            date=outcome.spec.start,
        )


def _of_housing(outcome: Outcome, codes: set[str]) -> Iterator[Note]:
    rows = housing.of_files(outcome.state.files)
    if not rows:
        return
    yield Note(
        "A housing plan counts as building beyond the town's usual pace, which its trend holds "
        "already. Its newcomers come from the rest of the parent. No backtest has scored such "
        "plans."
    )
    if assumed := [x for x in housing.DEFAULTS if any(x in y.assumed for y in rows)]:
        yield Note(
            "Stand-in: where the housing plan does not say, these judgements apply: {values}.",
            values=[f"{x} = {housing.DEFAULTS[x]}" for x in assumed],
        )
    for code in dict.fromkeys(x.town for x in rows if x.town in codes):
        own = estimates.estimated(
            outcome.state.files, outcome.state.places.towns[code].parent
        ).family
        at = own.codes.index(code)
        arriving = own.plans[at].arrivals(np.zeros((1, 3))).sum()
        if arriving > (own.past.parent[-1] - own.past.sizes[at]) / 10:
            yield Note(
                "Warning: the housing plan of {name} would take over a tenth of the people in the "
                "rest of its parent. The parent does not grow for it, so it may not be met in "
                "full.",
                name=outcome.state.places.name(code),
            )
