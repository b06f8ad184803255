"""The regions within an outcome's place, and the tables that only they have."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochpop.data.table import number
from stochpop.inference import drawing
from stochpop.inference import scores as scoring
from stochpop.modelfile import supplies
from stochpop.results import by_age, towns
from stochpop.results.outcome import Outcome
from stochpop.support import cluster, days, memo, progress
from stochpop.support.age_groups import AgeGroup
from stochpop.support.axes import SEXES
from stochpop.support.memo import once
from stochpop.support.notes import Note, term
from stochpop.uncertainty import tables

_MISSED_SDS = 4  # of an observation, by which half of the draws are off


class RegionSummary(NamedTuple):
    outcome: Outcome  # with its tables made
    chance_of_shrinking: float


def _summary(outcome: Outcome, code: str) -> RegionSummary:
    view, shrinks = replace(outcome, region=code, with_parts=False), np.nan
    view.population, view.indicators  # noqa: B018  # on this thread
    if view.ensemble is not None:
        shrinks = view.chance_of_shrinking(view.draws_by_name["population"])
        memo.forget(view, "draws_by_name")  # too large to keep for all regions
    return RegionSummary(view, shrinks)


@once
def by_region(outcome: Outcome) -> dict[str, RegionSummary]:
    codes = outcome.regions_inside
    found: dict[str, RegionSummary] = {}
    for code, summary in zip(codes, cluster.spread(_summary, outcome, codes), strict=True):
        progress.report("Summarising each region", len(found), len(codes))
        found[code] = summary
    return found


def pieces(outcome: Outcome, name: str, ages: tuple[AgeGroup, ...] = ()) -> Iterator[pd.DataFrame]:
    """The table `name` of the place and its regions, and then of its towns, a few at a time."""
    makers: dict[str, tuple[Callable, Callable]] = {
        "indicators": (lambda x: x.indicators, towns.indicators),
        "population": (lambda x: x.population, towns.population),
        "age_groups": (partial(by_age.age_groups, groups=ages), towns.age_groups),
    }
    of_place, of_towns = makers[name]
    places = [*[outcome] * (not outcome.is_town), *(x.outcome for x in by_region(outcome).values())]
    first = [pd.concat(list(map(of_place, places)), ignore_index=True)] if places else []
    day = outcome.spec.reference_day
    for rows in chain(first, of_towns(outcome, ages)):
        yield rows if day == days.NEW_YEAR else rows.assign(day=day)


def table(outcome: Outcome, name: str, ages: tuple[AgeGroup, ...] = ()) -> pd.DataFrame:
    return pd.concat(pieces(outcome, name, ages), ignore_index=True)


def missed_observations(outcome: Outcome) -> list[Note]:
    """The regions are fitted under the whole, which rows of only some of them do not move."""
    if outcome.ensemble is None or outcome.region or not len(outcome.state.regional_observations):
        return []
    missed, strata = [], outcome.state.strata
    for row in drawing.regional_rows(outcome.state):
        year = outcome.spec.base_year + row.year
        for code, value, sd in zip(strata.leaves, row.values, row.sd, strict=True):
            band = by_region(outcome)[code].outcome.indicator(row.indicator).reindex([year]).iloc[0]
            gap = max(abs(band.q50 - value), (band.q75 - band.q25) / 2)
            if gap > _MISSED_SDS * sd:
                missed.append((gap / sd, row.indicator, strata.name(code), year, value, gap))
    if not missed:
        return []
    _, name, region, year, value, gap = max(missed)
    return [
        Note(
            "Warning: the fit misses {count:,} of the regions' observations. The furthest is "
            "{name} of {region} in {year}, where a typical simulated future is {gap} from the "
            "observed "
            "{value}. The regions must add up to the whole, so give the figures of all of them, "
            "or of the whole too.",
            count=len(missed),
            name=term(name),
            region=region,
            year=year,
            gap=number(float(f"{gap:.2g}")),
            value=number(value),
        )
    ]


def moves(outcome: Outcome) -> pd.DataFrame | None:
    """The scenario's moves as a tidy table, in which `region` is the destination."""
    leaves, years, matrix = (
        outcome.state.strata.leaves,
        outcome.years[:-1],
        outcome.state.regional().moves,
    )
    if matrix is None:
        return None
    counts = matrix[: len(years)].ravel()
    rows = tables.keys(year=years, sex=SEXES, origin=leaves, region=leaves)
    rows = rows.assign(measure="moves", value=counts)[counts > 1e-6]
    if outcome.region:
        inside = outcome.code, *outcome.regions_inside
        rows = rows[rows["region"].isin(inside) | rows["origin"].isin(inside)]
    return rows[["measure", "region", "year", "sex", "origin", "value"]]


@once
def scores(outcome: Outcome) -> pd.DataFrame | None:
    """Against the regions' later populations, if those were given as data and not fitted."""
    if outcome.ensemble is None or outcome.ensemble.regions is None or outcome.state.has_data:
        return None
    later = supplies.populations(outcome.state.files).reindex(outcome.years[1:]).dropna()
    codes = [x for x in later.columns if x in (outcome.code, *outcome.regions_inside)]
    if not len(later) or not codes:
        return None
    return scoring.of_regions(outcome.ensemble, later, outcome.spec.base_year, codes)
