"""What the tables say of one parent's towns, as arrays."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stochpop.data.table import NO_LIMIT, Table
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.errors import StochpopError

USED = ("population", "births", "deaths", "mean_age")
YEARS_OF_HISTORY = 30
SIZES = {"under 100": 100, "100 to 999": 1000, "1,000 to 9,999": 10_000, "10,000 or more": np.inf}
_LEAST_AGES = 80  # that rows without a total must cover, for the other ages to count as empty
_ROUNDING = 0.02  # by which age groups may exceed their total


class AgeCounts(NamedTuple):
    """One town's people in one year, in groups that do not overlap."""

    labels: np.ndarray  # [sex, age]: the group of each
    counts: np.ndarray  # [group]
    mean_age: float = np.nan
    male_share: float = np.nan  # if the groups are of both sexes together

    @property
    def is_fine(self) -> bool:
        """Whether cohorts can be followed in it."""
        return len(np.unique(self.labels[0, :70])) >= 12


class Records(NamedTuple):
    """By `[town, year]`, with NaN for what is not known. The last year is the base year."""

    years: np.ndarray
    people: np.ndarray  # at the level of each town's latest series
    is_break: np.ndarray  # the series changes here, with no year in common
    births: np.ndarray
    deaths: np.ndarray
    ages: list[dict[int, AgeCounts]]  # by year
    male_share: np.ndarray  # [town]: the latest
    unused_series: list[str]  # those of which some totals give way to another series


def of_towns(rows: Table, codes: list[str], base_year: int) -> Records:
    """`rows` may have other regions and years too."""
    years = np.arange(base_year - YEARS_OF_HISTORY, base_year + 1)
    town = pd.Index(codes).get_indexer(rows["region"])
    rows = rows.assign(town=town)[(town >= 0) & rows["year"].between(years[0], base_year)]
    by_series: dict[str, np.ndarray] = {}
    ages: list[dict[int, AgeCounts]] = [{} for _ in codes]
    male_share = np.full(len(codes), np.nan)
    people, means = (rows[rows["measure"] == x] for x in ("population", "mean_age"))
    means = means[means["sex"] == "total"]
    mean_ages = dict(
        zip(zip(means["town"], means["year"], strict=True), means["value"], strict=True)
    )
    for series, own in people.groupby("series", sort=False):
        totals = by_series[series] = _all_ages(own, len(codes), years)
        by_sex = [
            _all_ages(own[own["sex"] == x].assign(sex="total"), len(codes), years) for x in SEXES
        ]
        male = np.where(np.isnan(by_sex[0]), totals - by_sex[1], by_sex[0])
        male_share = _latest(male / np.where(totals > 0, totals, np.nan), male_share)
        for (at, year), groups in _by_age(own, totals, years[0]).items():
            totals[at, year - years[0]] = groups.counts.sum()
            if len(groups.counts) > len(ages[at].get(year, ((), ()))[1]):
                ages[at][year] = groups
    spliced, is_break, unused = _spliced(by_series, (len(codes), len(years)))
    everyone = np.zeros((len(SEXES), OPEN_AGE + 1), int)
    for (at, year), mean in mean_ages.items():
        total = spliced[at, [year - years[0]]]
        if np.isfinite(total[0]) or year in ages[at]:
            ages[at][year] = ages[at].get(year, AgeCounts(everyone, total))._replace(mean_age=mean)
    events = (_events(rows[rows["measure"] == x], len(codes), years) for x in ("births", "deaths"))
    return Records(years, spliced, is_break, next(events), next(events), ages, male_share, unused)


def _latest(values: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    found = pd.DataFrame(values).ffill(axis=1).to_numpy()[:, -1]
    return np.where(np.isnan(found), otherwise, found)


def _matrix(rows: Table, towns: int, years: np.ndarray) -> np.ndarray:
    found = np.full((towns, len(years)), np.nan)
    found[rows["town"], rows["year"] - years[0]] = rows["value"]
    return found


def _all_ages(rows: Table, towns: int, years: np.ndarray) -> np.ndarray:
    """The totals that are stated, for both sexes together or for each."""
    rows = rows[(rows["age_from"] == 0) & (rows["age_to"] == NO_LIMIT)]
    both, male, female = (_matrix(rows[rows["sex"] == x], towns, years) for x in ("total", *SEXES))
    return np.where(np.isnan(both), male + female, both)


def _events(rows: Table, towns: int, years: np.ndarray) -> np.ndarray:
    """Stated totals, or else the sums over ages."""
    parts = rows[(rows["age_from"] > 0) | (rows["age_to"] < NO_LIMIT)]
    sums = parts.groupby(["town", "year", "sex"], as_index=False)["value"].sum()
    summed = _all_ages(sums.assign(age_from=0, age_to=NO_LIMIT), towns, years)
    stated = _all_ages(rows, towns, years)
    return np.where(np.isnan(stated), summed, stated)


def _by_age(rows: Table, totals: np.ndarray, first_year: int) -> dict[tuple[int, int], AgeCounts]:
    rows = rows[(rows["age_from"] > 0) | (rows["age_to"] < NO_LIMIT)]
    rows = rows.assign(width=rows["age_to"] - rows["age_from"]).sort_values("width", kind="stable")
    sexes = pd.Index([*SEXES, "total"]).get_indexer(rows["sex"])
    columns = sexes, *(rows[x].to_numpy() for x in ("age_from", "age_to", "value"))
    found = {}
    for (town, year), at in rows.groupby(["town", "year"]).indices.items():
        try:
            total = totals[town, year - first_year]
            found[town, year] = _groups(total, *(x[at] for x in columns))
        except StochpopError as error:
            row = rows.iloc[at[0]]
            raise StochpopError(f"{row.place}: in {year}, {row.region} {error}") from None
    return found


def _groups(
    total: float, sex: np.ndarray, first: np.ndarray, last: np.ndarray, value: np.ndarray
) -> AgeCounts:
    """From rows with the narrowest first. One that overlaps a narrower one gives what is left."""
    labels, counts = np.full((len(SEXES), OPEN_AGE + 1), -1), list[float]()
    oldest: dict[int, float] = {}
    for at in np.argsort(sex == len(SEXES), kind="stable"):
        cells = labels[slice(None) if sex[at] == len(SEXES) else sex[at], first[at] : last[at] + 1]
        if first[at] > OPEN_AGE or (first[at] == OPEN_AGE and sex[at] in oldest):
            if last[at] < NO_LIMIT or first[at] > OPEN_AGE:  # they join the open group
                counts[int(oldest.get(sex[at], -1))] += value[at] * (sex[at] in oldest)
            continue
        if (cells < 0).any():
            inside = np.unique(cells[cells >= 0]) if cells.max() >= 0 else ()
            left = value[at] - sum(counts[x] for x in inside)
            if first[at] == OPEN_AGE:
                oldest[sex[at]] = len(counts)
            cells[cells < 0] = len(counts)
            counts.append(max(left, 0))
    if sum(counts) > total * (1 + _ROUNDING) + 1:
        raise StochpopError(f"has {sum(counts):,.0f} people by age, and {total:,.0f} in all.")
    if (labels < 0).any():
        if np.isnan(total) and (labels >= 0).sum(axis=1).min() < _LEAST_AGES:
            raise StochpopError("has only some ages or one sex. Add the others, or its total.")
        labels[labels < 0] = len(counts)
        counts.append(max(np.nan_to_num(total - sum(counts)), 0))
    elif sum(counts) > 0 and np.isfinite(total):  # those of unknown age
        counts = list(np.array(counts) * total / sum(counts))
    return AgeCounts(labels, np.array(counts))


def _spliced(
    by_series: dict[str, np.ndarray], shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Each town's latest series, continued backwards by the changes within its other ones.

    Of two that end together, the one that the tables list later counts.
    """
    people, is_break, unused = np.full(shape, np.nan), np.zeros(shape, bool), set()
    for town in range(shape[0]):
        seen = {x: np.flatnonzero(np.isfinite(y[town])) for x, y in by_series.items()}
        order = sorted((x for x in reversed(seen) if len(seen[x])), key=lambda x: -seen[x][-1])
        start = shape[1]
        for series in order:
            own, earlier = by_series[series][town], seen[series][seen[series] < start]
            if len(earlier) + 1 < len(seen[series]):
                unused.add(series)
            if len(earlier):
                common = np.flatnonzero((own > 0) & (people[town] > 0))
                if not len(common) and start < shape[1]:
                    is_break[town, start] = True
                times = people[town, common[0]] / own[common[0]] if len(common) else 1
                people[town, earlier], start = times * own[earlier], earlier[0]
    return people, is_break, sorted(unused)


def size_class(people: np.ndarray) -> np.ndarray:
    return np.array(list(SIZES))[np.searchsorted(list(SIZES.values()), people, "right")]
