"""Each region's net migration beyond the whole's, from how its cohorts and its total changed."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochpop.regions.history import RegionalHistory
from stochpop.support.axes import FEMALE
from stochpop.support.notes import Note, some_of

_MOST_YEARS_APART, _YEARS_OF_AGES = 10, 6
# A change in one year beyond this, per 1,000 and in sds of chance, is not taken for migration.
_JUMP_PER_1000, _JUMP_SDS = 50, 6


class CohortChanges(NamedTuple):
    per_1000: pd.DataFrame  # by year and leaf, with NaN where it is not known
    gained: np.ndarray  # [leaf, sex, cohort], persons in the last years
    lived: np.ndarray  # likewise, person-years


def _a_year_on(counts: np.ndarray) -> np.ndarray:
    older = np.concatenate([0 * counts[..., :1], counts[..., :-1]], axis=-1)
    older[..., -1] += counts[..., -1]
    return older


def _between(
    past: RegionalHistory, first: int, last: int, mortality: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gains and the person-years `[leaf, sex, cohort]`, with NaN for a leaf that lacks them."""
    start, end = (past.parts.known_pyramids[year] for year in (first, last))
    for _ in range(first, last):
        start = _a_year_on(start) * np.exp(-mortality)
    births = past.parts.totals("births").reindex([first]).to_numpy()[0]
    if last == first + 1 and not np.isnan(births).any():
        start[..., 0] = births[:, None] / 2
    else:  # the fertility that is inferred from these children accounts for them
        start[..., : last - first] = end[..., : last - first]
    is_known = ~np.isnan(start + end).any(axis=(1, 2)) & past.parts.is_one_series(first, last)
    expected = start * (end[is_known].sum(axis=0) + 1e-9) / (start[is_known].sum(axis=0) + 1e-9)
    age = np.arange(end.shape[-1])
    passed = 1.0 * ((age[:, None] >= age) & (age[:, None] - age < last - first))
    gained, lived = (end - expected) @ passed / (last - first), (end + expected) / 2 @ passed
    gained[~is_known] = np.nan
    return gained, lived


def changes(
    past: RegionalHistory,
    fertility: np.ndarray,
    mortality: np.ndarray,
    poisson_sd: np.ndarray,
    notes: list[Note],
) -> CohortChanges:
    """The rates `[leaf, ..., cohort]` are the model's first, which stand for the past ones."""
    parts, base_year = past.parts, past.spec.base_year
    spans = {
        (first, last): _between(past, first, last, mortality)
        for first, last in pairwise(parts.known_pyramids)
        if last - first <= _MOST_YEARS_APART
    }
    of_cohorts = {
        year: 1000 * gained.sum(axis=(1, 2)) / (lived.sum(axis=(1, 2)) + 1e-9)
        for span, (gained, lived) in spans.items()
        for year in range(*span)
    }
    sources = [
        past.per_1000(past.counted_migration),
        pd.DataFrame.from_dict(of_cohorts, "index", float, parts.leaves),
        _beyond_natural_growth(past, fertility, mortality),
    ]
    years = range(min(parts.population.index), base_year)
    found = pd.DataFrame(np.nan, years, parts.leaves)
    for source in sources:
        found = found.fillna(past.relative(source))
    jumps = _jumps(found, poisson_sd)
    _note_sources(past, len(sources[0]) > 0, len(spans) > 0, jumps, notes)

    gained, lived = np.zeros((2, *past.base.shape))
    for (first, last), (more, longer) in spans.items():
        if last > base_year - _YEARS_OF_AGES:
            is_used = ~np.isnan(more[:, 0, 0]) & ~jumps.loc[first : last - 1].any().to_numpy()
            gained[is_used] += more[is_used]
            lived[is_used] += longer[is_used]
    return CohortChanges(past.relative(found.mask(jumps)), gained, lived)


def _beyond_natural_growth(
    past: RegionalHistory, fertility: np.ndarray, mortality: np.ndarray
) -> pd.DataFrame:
    """For the years that have only the totals of the population."""
    growth = past.growth.dropna(how="all")
    people = map(past.parts.exposure, growth.index)
    natural = [(x[:, FEMALE] * fertility).sum(1) - (x * mortality).sum((1, 2)) for x in people]
    return past.per_1000(growth - np.reshape(natural, growth.shape))


def _jumps(rates: pd.DataFrame, poisson_sd: np.ndarray) -> pd.DataFrame:
    beyond = np.maximum(_JUMP_PER_1000, _JUMP_SDS * poisson_sd)
    usual = rates.median().where(rates.count() > 2, 0)
    return (rates.abs() > beyond) & ((rates - usual).abs() > beyond)


def _note_sources(
    past: RegionalHistory, is_counted: bool, has_ages: bool, jumps: pd.DataFrame, notes: list[Note]
) -> None:
    if has_ages and not is_counted:
        notes.append(
            Note("The regions' past net migration is inferred from their cohorts' changes.")
        )
    if not has_ages:
        notes.append(
            Note(
                "The regions have a population by age of one year only, so their migrants have "
                "the usual ages."
            )
        )
    name = past.parts.strata.name
    if found := [f"{name(code)} ({year})" for year, code in jumps.stack().loc[lambda x: x].index]:
        notes.append(
            Note(
                "Jumps of over {percent:g}% in a year are taken for changes of boundary or of "
                "counting, and not for migration: {places}.",
                percent=_JUMP_PER_1000 / 10,
                places=some_of(found),
            )
        )
