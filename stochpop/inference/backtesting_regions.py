"""The regions of a whole from past origins, as `stochpop new --whole` and `run` make them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from stochpop.data.given import GivenTables
from stochpop.data.table import known_at
from stochpop.inference import drawing, scores
from stochpop.inference.backtesting import BacktestRun, RegionScores
from stochpop.inference.past_forecast import AGE_GROUPS, PastForecast, known_through
from stochpop.inference.state import ModelState
from stochpop.modelfile import starting, supplies
from stochpop.modelfile.layout import rows_of
from stochpop.modelfile.strata import Strata
from stochpop.modelfile.strata_tables import StrataTables
from stochpop.support import cache, progress
from stochpop.support.axes import SEXES
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.ensemble import Ensemble

AGE_SHARES = {
    "share_0_14": AGE_GROUPS["population_0_14"],
    "share_65_plus": AGE_GROUPS["population_65_plus"],
}


@double_precision
def run(
    done: BacktestRun,
    given: GivenTables,
    whole: str,
    origins: Sequence[int],
    regions: Sequence[str] | None,
) -> None:
    last = max(
        x["year"][x["measure"] == "population"].to_numpy().max(initial=0) for x in given.tables
    )
    for origin in origins:
        progress.report(f"Origin {origin}: building the model", 0, 1)
        if origin >= last:
            raise StochpopError(
                f"Nothing can be scored from {origin}: the populations end in {last}."
            )
        forecast = PastForecast(whole, origin, {}, min(done.horizon, int(last) - origin), 0, 0)
        with cache.bypassed():
            state = as_it_was(given, forecast, whole)
            ensemble = drawing.ensemble(
                state, forecast.horizon, done.draws, done.seed, done.scheduler
            )
        strata = state.strata
        codes = strata.codes if regions is None else list(map(strata.code_of, regions))
        later = StrataTables(strata, rows_of(given.tables, strata.codes))
        rows = _scored(ensemble, later, [x for x in codes if x != strata.whole], origin)
        done.results[strata.whole, origin] = RegionScores([rows], forecast.fits, [], None)
        done.notes += [*state.central().stand_ins, *state.regional().stand_ins]
        if len(years := np.setdiff1d(np.arange(forecast.horizon) + 1, rows["horizon"])):
            done.notes.append(
                Note(
                    "From {origin}, years in which some region has no population are not scored: "
                    "{years}.",
                    origin=origin,
                    years=origin + years,
                )
            )


def as_it_was(given: GivenTables, forecast: PastForecast, whole: str | None) -> ModelState:
    origin, known = forecast.origin, []
    for table in given.tables:
        stocks = table[known_at(table, origin) & (table["year"] == origin)]
        known.append(pd.concat([known_through(table, origin - 1), stocks]))
    sources = tuple(x for x, rows in zip(given.sources, known, strict=True) if len(rows))
    then = GivenTables([rows for rows in known if len(rows)], sources, ())
    if not sources:
        raise StochpopError(f"The data begin after the origin {origin}.")
    place, until = Path(f"{forecast.region} from {origin}"), origin + forecast.horizon + 1
    files = starting.from_tables(then, place, None, origin, until, whole).model
    return forecast.fitted_state(supplies.with_whole_base(files))


def _scored(ensemble: Ensemble, later: StrataTables, codes: list[str], origin: int) -> pd.DataFrame:
    strata, years = later.strata, len(ensemble.scenario.years.fertility)
    totals = later.population.reindex(origin + 1 + np.arange(years)).dropna()
    if not len(totals):
        raise StochpopError(f"In no year after {origin} have all its regions a population.")
    found = [scores.of_regions(ensemble, totals, origin, codes)]
    if pyramids := {x: y for x, y in later.pyramids.items() if origin < x <= origin + years}:
        found += _of_ages(ensemble, strata, pyramids, codes, origin)
    people = later.population.loc[origin].to_numpy()
    kinds = pd.DataFrame(
        [(x, "region" if x in later.leaves else "parent") for x in strata.codes],
        columns=["region", "level"],
    )
    sizes = pd.Series([people[strata.leaves_in(code)].sum() for code in strata.codes])
    is_large = sizes > sizes.groupby(kinds["level"]).transform("median")
    return pd.concat(found).merge(kinds.assign(size=np.where(is_large, "large", "small")))


def _of_ages(
    ensemble: Ensemble, strata: Strata, later: dict, codes: list[str], origin: int
) -> list[pd.DataFrame]:
    """The baseline holds each region's share in its first ratio to the whole's."""
    ahead, seen = np.array(list(later)) - origin, np.array(list(later.values())).sum(axis=2)
    ages = np.array([*AGE_SHARES.values(), np.ones(seen.shape[-1])])
    weights = np.tile(ages[:, None], (len(ensemble.scenario.years.fertility) + 1, 1, len(SEXES), 1))

    def in_percent(counts: np.ndarray) -> np.ndarray:
        return 100 * counts[..., :-1] / (counts[..., -1:] + 1e-9)

    of_whole, found = in_percent(ensemble.weighted(weights)), []
    for code in codes:
        own = in_percent(ensemble.of(code).weighted(weights))
        observed = in_percent(seen[:, strata.leaves_in(code)].sum(axis=1) @ ages.T)
        held = (own[:, :1] * of_whole / of_whole[:, :1])[:, ahead]
        for at, name in enumerate(AGE_SHARES):
            keys = {"region": code, "origin": origin, "horizon": ahead, "indicator": name}
            baseline = scores.crps(held[..., at], observed[:, at])
            found.append(scores.rows(own[:, ahead, at], observed[:, at], baseline, **keys))
    return found
