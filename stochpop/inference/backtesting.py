"""Forecasting from past origins with what was known then, and scoring what followed.

All that feeds a forecast passes through one cut, `table[year <= origin]`, so no later year can
reach the priors, the fits or the baseline. Horizon h is the year `origin + h`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from stochpop.data.implied import all_indicators
from stochpop.data.observed import latest_series
from stochpop.data.table import Table, known_at
from stochpop.inference import history_fit, scores
from stochpop.inference.pooling import LEAST_COUNTRIES, pooled_prior
from stochpop.inference.state import ModelState
from stochpop.modelfile.draft import Draft
from stochpop.modelfile.files import from_files
from stochpop.modelfile.schema import History, Sampler
from stochpop.modelfile.writing import priors_section
from stochpop.support import cluster, progress
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, term
from stochpop.support.runtime import double_precision
from stochpop.uncertainty import forward, path_history
from stochpop.uncertainty.path_history import PathHistory
from stochpop.uncertainty.paths import PATHS
from stochpop.uncertainty.posterior import Posterior
from stochpop.uncertainty.priors import Prior

CUMULATIVE = "cumulative_net_migration"
OF_PATHS = ("tfr", "e0_male", "e0_female", CUMULATIVE)
OF_PYRAMIDS = ("population", "births", "share_65_plus")
_WITH_DRIFT = ("e0_male", "e0_female", "population", "share_65_plus")

LEAST_YEARS = 10
# Scores average over many fits, so each can be shorter than that of a published forecast.
SAMPLER = Sampler(chains=2, warmup=100, samples=300, extensions=0, target_acceptance=0.8)
MAX_R_HAT = 1.05
_SETTINGS, _PATHS = History(), list(PATHS.values())

Draws = dict[str, np.ndarray]  # [draw, horizon] by indicator


@dataclass(eq=False)
class BacktestRun:
    horizon: int
    draws: int
    seed: int
    models: Mapping[tuple[str, int], ModelState]  # official scenarios, by region and base year
    scheduler: str | None = None
    rows: list[pd.DataFrame] = field(default_factory=list)
    priors: list[tuple] = field(default_factory=list)
    fits: list[tuple] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    @double_precision
    def run(self, regions: Mapping[str, Table], origins: Sequence[int]) -> None:
        outcomes = {region: all_indicators(table) for region, table in regions.items()}
        for origin in origins:
            if any((outcome["year"] > origin).any() for outcome in outcomes.values()):
                known = {
                    region: table[table["year"] <= origin] for region, table in regions.items()
                }
                for region, past, forecasts in self._forecasts(known, origin):
                    self.rows += _scored(region, origin, forecasts, past, outcomes[region])
            if not any((rows["origin"] == origin).any() for rows in self.rows):
                years = pd.concat(regions.values())["year"]
                raise StochpopError(
                    f"Nothing can be scored from the origin {origin}. It needs {LEAST_YEARS} "
                    "years of "
                    "TFR, life expectancy or migration up to it, and later years to compare with; "
                    f"the data run from {years.min()} to {years.max()}."
                )

    def scores(self) -> pd.DataFrame:
        return pd.concat(self.rows, ignore_index=True)[scores.COLUMNS]

    def _forecasts(
        self, known: Mapping[str, Table], origin: int
    ) -> Iterator[tuple[str, pd.DataFrame, Draws]]:
        years = origin + 1 + np.arange(-_SETTINGS.years, 0)
        pasts = {region: all_indicators(table) for region, table in known.items()}
        histories = {
            x: path_history.of_indicators(_PATHS, past, years, _SETTINGS.shock_years)
            for x, past in pasts.items()
        }
        usable = {region: history for region, history in histories.items() if _scorable(history)}
        prior = pooled_prior(list(usable.values()), f"Origin {origin}: pooling the priors")
        self.priors += [(origin, name, *ends) for name, ends in prior.ranges().items()]
        if len(usable) < LEAST_COUNTRIES:
            self.notes.append(
                Note("With too few regions to pool, the built-in default priors are used.")
            )
        own = [x for x in usable if (x, origin) not in self.models]
        jobs = [(x, origin, prior, usable[x], pasts[x], known[x]) for x in own]
        settings = self.horizon, self.draws, self.seed
        if self.scheduler is None:  # the chains of one fit already fill the cores
            fitted: Iterator = (_of_region(settings, job) for job in jobs)
        else:
            fitted = cluster.spread(_of_region, settings, jobs, self.scheduler)
        for done, (region, past) in enumerate(pasts.items()):
            progress.report(f"Origin {origin}: fitting each region", done, len(pasts))
            with progress.listening(None):
                if official := self.models.get((region, origin)):
                    self.notes.append(
                        Note(
                            "{region} from {origin} uses the model {name}.",
                            region=region,
                            origin=origin,
                            name=official.files.name,
                        )
                    )
                    forecasts = self._through_engine(official, (*OF_PATHS, *OF_PYRAMIDS))
                elif region in usable:
                    forecasts, fits, notes = next(fitted)
                    self.fits += fits
                    self.notes += notes
                else:
                    self.notes.append(
                        Note(
                            "{region} has too little history for the origin {origin}.",
                            region=region,
                            origin=origin,
                        )
                    )
                    continue
            yield region, past, forecasts

    def _of_paths(
        self, region: str, origin: int, prior: Prior, history: PathHistory, past: pd.DataFrame
    ) -> Draws:
        posterior = history_fit.fit(prior, history, origin + 1 + np.arange(self.horizon), SAMPLER)
        self._record_fit(region, origin, posterior)
        centre = posterior.constant("centre")
        linked = centre + forward.path_draws(posterior, self.horizon, self.draws, self.seed, [])
        net = path_history.by_name(_PATHS, centre)["net_migration"]
        values = dict(
            path_history.from_links(_PATHS, linked, path_history.expected_thousands(past, net))
        )
        values[CUMULATIVE] = values["net_migration"].cumsum(axis=1)
        scorable = _scorable(history)
        if lacking := [name for name in OF_PATHS if name not in scorable]:
            note = Note(
                "{region} from {origin}: too little history to score {names}.",
                region=region,
                origin=origin,
                names=[term(x) for x in lacking],
            )
            if CUMULATIVE in lacking:
                note = Note("{note} Migration needs the population too.", note=note)
            self.notes.append(note)
        return {name: values[name] for name in scorable}

    def _of_pyramid(self, region: str, origin: int, prior: Prior, known: Table) -> Draws:
        """Project from 1 January of the origin, knowing only what came before that day."""
        stocks = known[(known["measure"] == "population") & (known["year"] == origin)]
        if not (stocks["age_from"] > 0).any():
            return {}
        try:
            draft = Draft(known[known_at(known, origin)], known[:0], origin)
            horizon = origin + self.horizon + 1
            top = {"title": region, "region": "R", "region_name": region, "horizon": horizon}
            draft.sections["sampler"] = SAMPLER.model_dump()
            files = draft.files(top, priors_section(prior.ranges()))
            state = ModelState.opened(from_files(files, region, Path(f"{region} from {origin}")))
            forecasts = self._through_engine(state, OF_PYRAMIDS, region)
        except StochpopError as error:
            self.notes.append(
                Note(
                    "The population of {region} is not scored from {origin}: {cause}",
                    region=region,
                    origin=origin,
                    cause=str(error),
                )
            )
            return {}
        assumed = [x for x in state.central().stand_ins if "default centre" not in x.message]
        self.notes.append(
            Note(
                "Stand-ins for the population of {region} from {origin}: {notes: }",
                region=region,
                origin=origin,
                notes=assumed,
            )
        )
        return forecasts

    def _through_engine(self, state: ModelState, names: Sequence[str], region: str = "") -> Draws:
        spec = state.spec
        years = min(self.horizon + 1, spec.horizon - spec.base_year)
        indicators = state.ensemble(years, self.draws, self.seed).indicators
        self._record_fit(region or spec.region, spec.base_year, state.posterior)
        ahead = {name: values[:, 1 : self.horizon + 1] for name, values in indicators.items()}
        ahead[CUMULATIVE] = ahead["net_migration"].cumsum(axis=1)
        return {name: ahead[name] for name in names}

    def _record_fit(self, region: str, origin: int, posterior: Posterior) -> None:
        table = posterior.diagnostics
        r_hat, ess = table["r_hat"].max(skipna=False), table["ess_bulk"].min()
        self.fits.append((region, origin, r_hat, ess, posterior.divergences))


def _of_region(settings: tuple[int, int, int], job: tuple) -> tuple[Draws, list, list[Note]]:
    """One region's forecasts from one origin, with their fits and notes. A worker can do this."""
    alone, (region, origin, prior, history, past, known) = BacktestRun(*settings, {}), job
    forecasts = alone._of_paths(region, origin, prior, history, past)
    return forecasts | alone._of_pyramid(region, origin, prior, known), alone.fits, alone.notes


def _scorable(history: PathHistory) -> list[str]:
    enough = (np.sum(history.known, axis=0) >= LEAST_YEARS) & history.is_current()
    return [
        x for x in OF_PATHS if path_history.by_name(_PATHS, enough)[x.removeprefix("cumulative_")]
    ]


def _scored(
    region: str, origin: int, forecasts: Draws, past: pd.DataFrame, outcome: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    for name, draws in forecasts.items():
        years = origin + 1 + np.arange(draws.shape[1])
        source = "net_migration" if name == CUMULATIVE else name
        observed = latest_series(outcome, source)["value"].reindex(years).to_numpy()
        if name == CUMULATIVE:
            observed = observed.cumsum()  # a gap makes all later sums unknown
        before = latest_series(past, source)["value"].loc[origin + 1 - _SETTINGS.years :]
        baseline = scores.random_walk(before, years, name in _WITH_DRIFT, name == CUMULATIVE)
        keys = {"region": region, "origin": origin, "horizon": years - origin, "indicator": name}
        rows = scores.rows(draws, observed, scores.normal_crps(*baseline, observed), **keys)
        yield rows[rows["crps"].notna()]
