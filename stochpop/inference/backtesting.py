"""Forecasting from past origins with what was known then, and scoring what followed.

All that feeds a forecast passes through `known_through`, so no later year can reach the priors,
the fits or the baseline. Horizon h is the year `origin + h`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochpop.data import graduation
from stochpop.data.editions import Editions
from stochpop.data.implied import all_indicators
from stochpop.data.observed import latest_series
from stochpop.data.table import Table
from stochpop.inference import pooling, scores
from stochpop.inference.past_forecast import (
    AGE_GROUPS,
    CUMULATIVE,
    GAP,
    LEAST_YEARS,
    PastForecast,
    indicators_through,
    path_history_of,
    period_lengths,
)
from stochpop.inference.state import ModelState
from stochpop.support import cache, cluster, progress
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, term
from stochpop.support.runtime import double_precision
from stochpop.uncertainty import world

_WITH_DRIFT = ("e0_male", "e0_female", "population", "share_65_plus", *AGE_GROUPS)
_LEAST_REGIONS = 3
_LEAST_FOR_PROCESSES = 24  # regions to score
# The shipped priors are near already. Further steps fit them to the regions in the data.
_POOLING_STEPS = 40
_POOLED_YEARS = 100


class RegionScores(NamedTuple):
    """Of one region from one origin."""

    rows: list[pd.DataFrame]
    fits: list[tuple]
    notes: list[Note]
    failure: str | None


@dataclass(eq=False)
class BacktestRun:
    horizon: int
    draws: int
    seed: int
    models: dict[tuple[str, int], ModelState]  # official scenarios, by region and base year
    scheduler: str | None = None
    editions: Editions | None = None
    results: dict[tuple[str, int], RegionScores] = field(default_factory=dict)
    priors: list[tuple] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    @double_precision
    def run(
        self, tables: Mapping[str, Table], scored: Sequence[str], origins: Sequence[int]
    ) -> None:
        outcomes = {region: _outcomes(tables[region]) for region in scored}
        for measure, years in {x for y in tables.values() for x in period_lengths(y).items()}:
            self.notes.append(
                Note(
                    "The rows of {measure} come every {years} years. Each is taken as the middle "
                    "of a period, and is used only once that has ended.",
                    measure=term(measure),
                    years=years,
                )
            )
        for origin in origins:
            if any((outcome.index > origin).any() for outcome in outcomes.values()):
                self._from_origin(tables, outcomes, origin)
            if not any(
                len(x) for (_, at), y in self.results.items() if at == origin for x in y.rows
            ):
                years = pd.concat(tables.values())["year"]
                raise StochpopError(
                    f"Nothing can be scored from the origin {origin}. It needs {LEAST_YEARS} "
                    "years of TFR, life expectancy or migration up to it, and later years to "
                    f"compare with; the data run from {years.min()} to {years.max()}."
                )

    def scores(self) -> pd.DataFrame:
        return pd.concat([x for one in self.results.values() for x in one.rows], ignore_index=True)

    def fits(self) -> pd.DataFrame:
        rows = [(*key, *fit) for key, one in self.results.items() for fit in one.fits]
        columns = ["region", "origin", "r_hat", "ess_bulk", "divergences", "sampler"]
        return pd.DataFrame(rows, columns=columns)

    def failures(self) -> pd.DataFrame:
        rows = [(*key, one.failure) for key, one in self.results.items() if one.failure]
        return pd.DataFrame(rows, columns=["region", "origin", "cause"])

    def _from_origin(self, tables: Mapping[str, Table], outcomes: Mapping, origin: int) -> None:
        progress.report(f"Origin {origin}: pooling the priors", 0, 1)
        pasts = {x: indicators_through(table, origin) for x, table in tables.items()}
        ranges = self._pooled(list(pasts.values()), origin).ranges()
        self.priors += [(origin, name, *ends) for name, ends in ranges.items()]
        around = {x: self.editions and self.editions.at(origin, x) for x in outcomes}
        if self.editions and (lacking := [x for x, y in around.items() if y is None]):
            if len(lacking) == len(outcomes):
                raise StochpopError(
                    f"The past scenarios have no hypotheses from {origin} on for "
                    f"{', '.join(lacking[:5])}. Do they name their regions as the data do?"
                )
            self.notes.append(
                Note(
                    "From {origin}, these have no past scenario and are not scored: {names}.",
                    origin=origin,
                    names=lacking,
                )
            )
            outcomes = {x: y for x, y in outcomes.items() if x not in lacking}
        jobs = (
            (x, tables[x], pasts[x], outcome, self.models.get((x, origin)), around[x])
            for x, outcome in outcomes.items()
        )
        shared = origin, ranges, self.horizon, self.draws, self.seed
        many = len(outcomes) >= _LEAST_FOR_PROCESSES
        found = cluster.spread(_of_region, shared, jobs, self.scheduler, many)
        for done, (region, result) in enumerate(zip(outcomes, found, strict=True)):
            progress.report(f"Origin {origin}: projecting each region", done, len(outcomes))
            self.results[region, origin] = result
            self.notes += result.notes

    def _pooled(self, pasts: list[pd.DataFrame], origin: int) -> world.World:
        shipped = world.known_before(origin)
        if shipped.last_year is None:
            self.notes.append(
                Note("No priors ship for {origin}, so judgements are their start.", origin=origin)
            )
        if len(pasts) < _LEAST_REGIONS:
            self.notes.append(Note("With too few regions to pool, the shipped priors are used."))
            return shipped
        panel = [path_history_of(pooling.PATHS, x, origin, _POOLED_YEARS) for x in pasts]
        histories, covariates = zip(*panel, strict=True)
        steps = _POOLING_STEPS if shipped.parameters else 10 * _POOLING_STEPS
        values = pooling.pooled(histories, covariates, shipped.parameters or None, steps)
        return shipped._replace(parameters=values)


def _by_year(indicators: pd.DataFrame) -> pd.DataFrame:
    columns = {x: latest_series(indicators, x)["value"] for x in indicators["indicator"].unique()}
    if "e0_male" in columns and "e0_female" in columns:
        columns[GAP] = columns["e0_female"] - columns["e0_male"]
    return pd.DataFrame(columns).sort_index()


def _outcomes(table: Table) -> pd.DataFrame:
    """By year, all that can be scored."""
    pyramids = {year: x.sum(axis=0) for year, x in graduation.pyramids(table).items()}
    groups = {x: {year: y @ ages for year, y in pyramids.items()} for x, ages in AGE_GROUPS.items()}
    return _by_year(all_indicators(table)).join(pd.DataFrame(groups, dtype=float), how="outer")


def _of_region(shared: tuple, job: tuple) -> RegionScores:
    """A worker can do this."""
    origin, ranges, horizon, count, seed = shared
    region, table, past, outcome, official, edition = job
    forecast = PastForecast(region, origin, ranges, horizon, count, seed, edition=edition)
    with progress.listening(None), cache.bypassed():
        draws = forecast.draws_from(table, past, official)
    before = _by_year(past).join(outcome.loc[:origin, list(AGE_GROUPS)], how="outer")
    rows = list(_scored(region, origin, draws, before, outcome))
    return RegionScores(rows, forecast.fits, forecast.notes, forecast.failure)


def _scored(
    region: str, origin: int, draws: Mapping, past: pd.DataFrame, outcome: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    tfr = past.reindex(columns=["tfr"])["tfr"].dropna()
    kind = "unknown" if not len(tfr) else "high" if tfr.iloc[-1] >= scores.HIGH_FERTILITY else "low"
    for name, values in draws.items():
        years = origin + 1 + np.arange(values.shape[1])
        source = "net_migration" if name == CUMULATIVE else name
        if source not in outcome:
            continue
        observed = outcome[source].reindex(years).to_numpy()
        before = past.reindex(columns=[source])[source].dropna()
        before = before[before.index > origin - scores.BASELINE_YEARS]
        if name == CUMULATIVE:
            observed = observed.cumsum()  # a gap makes all later sums unknown
            baseline = scores.summed_autoregression(before, years)
        else:
            baseline = scores.random_walk(before, years, name in _WITH_DRIFT)
        keys = {"region": region, "origin": origin, "horizon": years - origin, "indicator": name}
        rows = scores.rows(values, observed, scores.normal_crps(*baseline, observed), **keys)
        yield rows.assign(fertility=kind)[~np.isnan(observed)]
