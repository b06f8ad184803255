"""All that is estimated of one parent's towns, before any draw."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.towns import boundaries, cohorts, growth, pyramids
from stochpop.towns.cohorts import NOBODY, WOMEN, AgeSchedules
from stochpop.towns.growth import Growth, GrowthHistory
from stochpop.towns.housing import Plan
from stochpop.towns.priors import USUAL_SIZE, TownPriors
from stochpop.towns.records import AgeCounts, Records

YEARS_OF_AGES = 10  # older ones say too little of today's
YEARS_OF_EVENTS = 6
_LONGEST_GAP = 5  # between two pyramids whose cohorts are followed
_NEARLY_ALL = 0.9
_FERTILITY_SD, _MORTALITY_SD = 0.15, 0.12  # of the log, among towns
_WITHOUT_AGES = 3  # times as much, where the rates must also make up for an estimated pyramid
_CHILDREN = slice(0, 4)


class Parent(NamedTuple):
    """Its past, by the years of the towns' `Records`."""

    people: np.ndarray  # [year]
    pyramids: Mapping[int, np.ndarray]  # [cell] by year: the base year's, the next, and any earlier
    births: np.ndarray  # [year]
    deaths: np.ndarray  # [year]
    schedules: AgeSchedules


class Start(NamedTuple):
    """Each town's latest pyramid. The town is the first axis."""

    at: np.ndarray  # its year, as an index into the parent's past pyramids
    labels: np.ndarray  # [town, cell]: the known groups
    counts: np.ndarray  # [town, group], padded with zeros
    curve: np.ndarray  # [town, knot]
    root: np.ndarray  # [town, knot, knot]


class TownRates(NamedTuple):
    """Relative to the parent's. The town is the first axis."""

    migration: np.ndarray  # [town, age]
    migration_sd: np.ndarray  # [town, age]
    fertility: np.ndarray
    fertility_sd: np.ndarray  # of its log
    mortality: np.ndarray
    mortality_sd: np.ndarray
    chance: np.ndarray  # a factor on the variance of its counts


class Family(NamedTuple):
    codes: list[str]
    is_complete: bool  # whether the towns fill their parent
    priors: TownPriors
    past: GrowthHistory
    growth: Growth
    past_pyramids: np.ndarray  # [year, cell]: the parent's, up to the base year
    schedules: AgeSchedules
    start: Start
    rates: TownRates
    natural: np.ndarray  # [town]: its natural increase less the parent's, if its ages are known
    plans: Mapping[int, Plan] = {}  # by town


def build(
    priors: TownPriors,
    codes: list[str],
    records: Records,
    positions: np.ndarray,
    parent: Parent,
    is_complete: bool,
) -> Family:
    """`records` and `positions` may have places that no longer exist, after those of `codes`."""
    is_break = records.is_break | boundaries.changes(records.people, positions)
    totals, towns = parent.people, slice(len(codes))
    if is_complete:
        summed = boundaries.parent_totals(records.people, is_break)
        totals = np.where(np.isnan(summed), totals, summed)
    past = GrowthHistory(records.people[towns], totals, is_break[towns], positions[towns])
    ages = _recent_ages(records, past)
    first = min(min(x) for x in ages)
    of_parent = _parent_pyramids(parent, records.years, totals, first, ages * is_complete)
    prior = pyramids.prior(
        priors.pyramids, past.sizes, totals[-1], growth.recent_growth(priors.growth, past)
    )
    curves, roots, cells = _estimated(prior, ages, of_parent)
    latest = [max(x) for x in ages]
    keys = list(enumerate(latest))
    known = [ages[town][year] for town, year in keys]
    counts = np.zeros((len(codes), max(len(x.counts) for x in known)))
    for row, one in zip(counts, known, strict=True):
        row[: len(one.counts)] = one.counts
    earliest, wider = min(latest), growth.before_scaling(past.sizes, totals[-1], is_complete)
    start = Start(
        np.array(latest) - earliest,
        np.array([x.labels.ravel() for x in known]),
        counts,
        np.array([curves[x] for x in keys]),
        np.array([roots[x] for x in keys]) * wider[:, None, None],
    )
    around = np.array([of_parent[x] for x in latest])
    smooth = pyramids.shares_by_cell(start.curve, around)
    relative = cohorts.by_age(smooth) / (cohorts.by_age(around) / around.sum(1)[:, None] + NOBODY)
    migration, own = np.array(
        [
            cohorts.migration_rates(
                priors.cohorts, relative[town].clip(0.02, 50), _pairs(town, ages, cells, of_parent)
            )
            for town in range(len(codes))
        ]
    ).swapaxes(0, 1)
    people = np.array([cells[x] for x in keys])
    fertility, mortality, natural = _vital(records, past, parent, people, around, known)
    size = ((past.sizes + growth.OFFSET) / USUAL_SIZE).clip(0.1, 100) ** -priors.cohorts.power
    rest = growth.rest(past.sizes, totals[-1]) * wider
    size = size * rest
    rates = TownRates(
        migration,
        priors.cohorts.migration_sd * size[:, None] * np.sqrt(1 - own / 2),
        fertility,
        priors.cohorts.fertility_sd * size,
        mortality,
        priors.cohorts.mortality_sd * size,
        rest,
    )
    return Family(
        codes,
        is_complete,
        priors,
        past,
        growth.estimate(priors.growth, past, natural, is_complete),
        np.array([of_parent[x] for x in range(earliest, records.years[-1] + 1)]),
        parent.schedules,
        start,
        rates,
        natural,
    )


def _recent_ages(records: Records, past: GrowthHistory) -> list[dict[int, AgeCounts]]:
    """At the level of each town's latest series. One without ages has its total as one group."""
    found, base_year = [], records.years[-1]
    everyone, people = (
        np.zeros((len(SEXES), OPEN_AGE + 1), int),
        boundaries.interpolated(past.people),
    )
    for town, size in enumerate(past.sizes):
        since = max([base_year - YEARS_OF_AGES, *records.years[past.is_break[town]]])
        own = {x: y for x, y in records.ages[town].items() if x >= since and y.counts.sum() > 0}
        if detailed := [x for x, y in own.items() if len(y.counts) > 1]:
            own = {x: y for x, y in own.items() if x <= max(detailed)}
        for year, one in own.items():
            if np.isfinite(total := people[town, year - records.years[0]]):
                own[year] = one._replace(counts=one.counts * total / one.counts.sum())
        own = own or {base_year: AgeCounts(everyone, np.array([max(size, NOBODY)]))}
        last = own[max(own)]
        if (last.labels[0] == last.labels[1]).all():
            own[max(own)] = last._replace(male_share=records.male_share[town])
        found.append({x: y for x, y in own.items() if y.is_fine or x == max(own)})
    return found


def _by_groups(ages: list[dict[int, AgeCounts]]) -> dict[tuple[int, bytes], list[int]]:
    """The towns that have the same groups in the same year."""
    found = defaultdict(list)
    for town, own in enumerate(ages):
        for year, one in own.items():
            found[year, one.labels.tobytes()].append(town)
    return found


def _parent_pyramids(
    parent: Parent,
    years: np.ndarray,
    totals: np.ndarray,
    first: int,
    ages: list[dict[int, AgeCounts]],
) -> dict[int, np.ndarray]:
    """Those that are not known are carried back, and meet the sum of any `ages` that fill it."""
    base_year = years[-1]
    back = cohorts.earlier(
        parent.pyramids[base_year], parent.pyramids[base_year + 1], base_year - first
    )
    found = {year: parent.pyramids.get(year, x) for year, x in enumerate(back, first)}
    found = {x: y * totals[x - years[0]] / (y.sum() + NOBODY) for x, y in found.items()}
    for (year, _), towns in _by_groups(ages).items():
        counts = sum(ages[x][year].counts for x in towns) + np.zeros(1)
        if year < base_year and counts.sum() > _NEARLY_ALL * found[year].sum():
            groups = pyramids.members(ages[towns[0]][year].labels)
            scaled = counts * found[year].sum() / counts.sum()
            found[year] = pyramids.raked(found[year] + NOBODY, groups, scaled)
    return found


def _estimated(
    prior: tuple[np.ndarray, np.ndarray],
    ages: list[dict[int, AgeCounts]],
    of_parent: dict[int, np.ndarray],
) -> tuple[dict[tuple[int, int], np.ndarray], ...]:
    """By town and year: the curve, the root of its covariance, and the people by cell."""
    curves, roots, cells = {}, {}, {}
    for (year, _), towns in _by_groups(ages).items():
        known = [ages[x][year] for x in towns]
        found = pyramids.estimate(prior[0][towns], prior[1][towns], of_parent[year], known)
        people = pyramids.raked(
            pyramids.shares_by_cell(found.mean, of_parent[year]),
            pyramids.members(known[0].labels),
            np.array([x.counts for x in known]),
        )
        for at, key in enumerate((x, year) for x in towns):
            curves[key], roots[key], cells[key] = found.mean[at], found.root[at], people[at]
    return curves, roots, cells


def _pairs(
    town: int,
    ages: list[dict[int, AgeCounts]],
    cells: dict[tuple[int, int], np.ndarray],
    of_parent: dict[int, np.ndarray],
) -> list[tuple[int, np.ndarray, np.ndarray, int]]:
    """As `cohorts.migration_rates` takes them. Five-year groups follow cohorts over five years."""
    years, found = sorted(x for x, y in ages[town].items() if y.is_fine), []
    while len(years) > 1:
        later = years.pop()
        is_single = len(np.unique(ages[town][later].labels[0, :70])) > 60
        reach = [x for x in years if later - x <= _LONGEST_GAP]
        if not reach:
            continue
        before = reach[-1 if is_single else 0]
        years = [x for x in years if x <= before]
        own, whole = (cohorts.by_age(x) for x in (cells[town, before], of_parent[before]))
        observed, gap = cohorts.by_age(cells[town, later]), later - before
        expected = np.roll(own / (whole + NOBODY), gap) * cohorts.by_age(of_parent[later])
        expected[-1] = observed[-1]
        found.append((gap, observed, expected, max(ages[town]) - later))
    return found


def _vital(
    records: Records,
    past: GrowthHistory,
    parent: Parent,
    people: np.ndarray,
    around: np.ndarray,
    known: list[AgeCounts],
) -> tuple[np.ndarray, ...]:
    """Fertility and mortality over the parent's, and natural increase less the parent's.

    people, around: `[town, cell]`, the town's and its parent's in the year of its latest pyramid.
    """
    fertility, mortality = parent.schedules
    mothers = people[:, WOMEN] @ fertility / (around[:, WOMEN] @ fertility + NOBODY)
    dying = people @ mortality / (around @ mortality + NOBODY)
    share = (people.sum(axis=1) + NOBODY) / around.sum(axis=1)
    recent = slice(-1 - YEARS_OF_EVENTS, -1)
    since = boundaries.interpolated(past.people)[:, recent] / past.parent[recent] / share[:, None]

    def counted(observed: np.ndarray, of_parent: np.ndarray, part: np.ndarray) -> tuple:
        observed = observed[: len(people), recent]
        expected = np.nan_to_num(since, nan=1) * of_parent[recent] * part[:, None]
        return np.nansum(observed, axis=1), (expected * np.isfinite(observed)).sum(axis=1)

    births, expected_births = counted(records.births, parent.births, mothers)
    deaths, expected_deaths = counted(records.deaths, parent.deaths, dying)
    # Small children stand in for births that are not given. Some of them moved in.
    children = cohorts.by_age(people)[:, _CHILDREN].sum(axis=1)
    of_mothers = cohorts.by_age(around)[:, _CHILDREN].sum(axis=1) * mothers
    births, expected_births = np.where(
        expected_births > 0, (births, expected_births), (children, of_mothers)
    )
    has_ages = np.array([len(x.counts) > 2 for x in known])
    doubt = np.where(has_ages, 1.0, _WITHOUT_AGES)
    times = [
        (observed + (doubt * sd) ** -2) / (expected + (doubt * sd) ** -2)
        for observed, expected, sd in (
            (births, expected_births, _FERTILITY_SD),
            (deaths, expected_deaths, _MORTALITY_SD),
        )
    ]
    natural = (
        parent.births[-1] * (times[0] * mothers / share - 1)
        - parent.deaths[-1] * (times[1] * dying / share - 1)
    ) / past.parent[-1]
    has_events = np.isfinite(records.births + records.deaths)[: len(people), recent].any(axis=1)
    is_known = has_events | has_ages
    return *times, np.where(is_known, natural.clip(-0.05, 0.05), np.nan)
