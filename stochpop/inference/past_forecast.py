"""One region's forecast from one past origin, as `stochpop new` and `run` would have made it.

The whole projection starts from the population of 1 January of the origin, and knows only what came
before that day. The TFR, life expectancy and migration need no population by age. They know the
origin's own year too, as a projection from the next 1 January would.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from stochpop.data import observed
from stochpop.data.editions import Edition
from stochpop.data.implied import all_indicators
from stochpop.data.observed import Observation, latest_series, with_fallback
from stochpop.data.table import Table
from stochpop.inference import drawing, history_fit, metropolis
from stochpop.inference.state import ModelState
from stochpop.modelfile import parsing
from stochpop.modelfile.draft import Draft
from stochpop.modelfile.files import ModelFiles, from_files
from stochpop.modelfile.schema import History, Sampler
from stochpop.modelfile.writing import priors_section
from stochpop.scenario import history, priors, recorded
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, term
from stochpop.uncertainty import covariates, path_history, scenario_errors
from stochpop.uncertainty.component import Request
from stochpop.uncertainty.path import UncertainPath
from stochpop.uncertainty.path_draws import drawn_errors, path_draws
from stochpop.uncertainty.path_history import PathHistory, by_name
from stochpop.uncertainty.posterior import SAMPLE, Posterior
from stochpop.uncertainty.priors import Prior
from stochpop.uncertainty.shocks import Streams

CUMULATIVE, GAP = "cumulative_net_migration", "e0_gap"
_AGES = np.arange(OPEN_AGE + 1)
AGE_GROUPS = {
    "population_0_14": 1.0 * (_AGES < 15),
    "population_15_64": 1.0 * ((_AGES >= 15) & (_AGES < 65)),
    "population_65_plus": 1.0 * (_AGES >= 65),
    "population_80_plus": 1.0 * (_AGES >= 80),
}
OF_PATHS = ("tfr", "e0_male", "e0_female", GAP, CUMULATIVE)
OF_PYRAMIDS = ("population", "births", "deaths", *AGE_GROUPS, "share_65_plus")

LEAST_YEARS = 10
# Scores average over many fits, so each can be shorter than that of a published forecast.
SAMPLER = Sampler(chains=4, warmup=100, samples=200, extensions=0, target_acceptance=0.8)
_SETTINGS = History()

Draws = dict[str, np.ndarray]  # [draw, horizon] by indicator


def period_lengths(table: Table) -> dict[str, int]:
    """Of the rates that come at regular intervals of several years."""
    rates, found = table.loc[table["measure"].isin(["mx", "qx", "asfr", "tfr", "e0"])], {}
    for measure, years in rates.groupby("measure")["year"]:
        if len(steps := np.unique(np.diff(np.unique(years)))) == 1 and steps[0] > 1:
            found[measure] = int(steps[0])
    return found


def known_through(table: Table, last_year: int) -> Table:
    """The rows up to a year. A period's row stands under its middle, and holds later years too."""
    reach = table["measure"].map(period_lengths(table)).astype(float).fillna(0) // 2
    return table[table["year"] + reach <= last_year]


def indicators_through(table: Table, last_year: int) -> pd.DataFrame:
    """Rows of `Observation`, with the mean age at childbearing of any rates by age."""
    known = known_through(table, last_year)
    rates = known[(known["measure"] == "asfr") & (known["age_to"] < OPEN_AGE)]
    born = rates["value"] * (rates["age_to"] + 1 - rates["age_from"])
    aged = born * (rates["age_to"] + 1 + rates["age_from"]) / 2
    ages = (aged.groupby(rates["year"]).sum() / born.groupby(rates["year"]).sum()).dropna()
    found = [Observation("mean_age_at_childbearing", year, "", x) for year, x in ages.items()]
    return with_fallback(all_indicators(known), found)


def path_history_of(
    paths: Sequence[UncertainPath], past: pd.DataFrame, last_year: int, length: int
) -> tuple[PathHistory, dict[str, np.ndarray]]:
    """With the covariates of each of its years."""
    years = last_year + 1 + np.arange(-length, 0)
    stock = latest_series(past, "population")["value"]
    millions = np.interp(years, stock.index, stock) / 1e6 if len(stock) else np.full(length, 10.0)
    shocks = path_history.shock_noise(paths, years, _SETTINGS.shock_years)
    known = path_history.of_indicators(paths, past, years, shocks)
    return known, covariates.by_year(past, years, millions)


def in_each_year(hypotheses: Table, years: np.ndarray) -> dict[str, np.ndarray]:
    stated = observed.indicators(hypotheses)
    series = {x: latest_series(stated, x)["value"] for x in set(stated["indicator"])}
    return {name: np.interp(years, x.index, x) for name, x in series.items()}


@dataclass
class PastForecast:
    region: str
    origin: int
    ranges: Mapping[str, tuple[float, float]]
    horizon: int
    draws: int
    seed: int
    fits: list[tuple] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    failure: str | None = None
    edition: Edition | None = None  # whose hypotheses take the place of the default centre

    def draws_from(self, table: Table, past: pd.DataFrame, official: ModelState | None) -> Draws:
        """`past` has the indicators up to the origin. What fails has NaN for its draws."""
        where = {"region": self.region, "origin": self.origin}
        if official is not None:
            name = official.files.name
            self.notes.append(
                Note("{region} from {origin} uses the model {name}.", **where, name=name)
            )
            self._record(official.posterior)
            return self._through_engine(official, (*OF_PATHS, *OF_PYRAMIDS))
        own = self._own_start()
        stocks = table[(table["measure"] == "population") & (table["year"] == self.origin)]
        is_whole = own is not None or (stocks["age_from"] > 0).any()
        # Around an edition, the rates too know only what it could.
        names = OF_PYRAMIDS if self.edition is None else (*OF_PATHS, *OF_PYRAMIDS)
        found = {} if is_whole and self.edition else self._of_paths(past)
        if not is_whole:
            self.notes.append(
                Note(
                    "{region} has no population by age in {origin}, so it is not projected whole.",
                    **where,
                )
            )
            return found
        try:
            return found | self._of_pyramid(table if own is None else own, names, own is not None)
        except StochpopError as error:
            self.failure = str(error)
            self.notes.append(
                Note(
                    "Warning: {region} from {origin} failed, and counts as a miss: {cause}",
                    **where,
                    cause=str(error),
                )
            )
            return found | dict.fromkeys(names, np.full((2, self.horizon), np.nan))

    def _own_start(self) -> Table | None:
        """What the edition took as known, if a projection can start from that alone."""
        if self.edition is None or not len(known := self.edition.known):
            return None
        is_base = (known["measure"] == "population") & (known["year"] == self.origin)
        is_whole = (known["age_from"][is_base] > 0).any() and {"tfr", "e0"} <= set(known["measure"])
        self.notes.append(
            Note("From {origin}, the edition's own starting values are used.", origin=self.origin)
            if is_whole
            else Note(
                "From {origin}, the data's starting values are used and not the edition's, which "
                "lack the population by age of that year, the TFR or life expectancy.",
                origin=self.origin,
            )
        )
        return known if is_whole else None

    def _of_paths(self, past: pd.DataFrame) -> Draws:
        paths = Prior.from_ranges(self.ranges).paths
        known, facts = path_history_of(paths, past, self.origin, _SETTINGS.years)
        enough = by_name(paths, (np.sum(known.known, axis=0) >= LEAST_YEARS) & known.is_current())
        enough |= {
            CUMULATIVE: enough["net_migration"],
            GAP: enough["e0_male"] & enough["e0_female"],
        }
        if lacking := [term(name) for name in OF_PATHS if not enough[name]]:
            self.notes.append(
                Note(
                    "{region} from {origin}: too little history to score {names}.",
                    region=self.region,
                    origin=self.origin,
                    names=lacking,
                )
            )
        if len(lacking) == len(OF_PATHS):
            return {}
        prior = Prior.from_ranges({**self.ranges, **covariates.latest(facts)})
        posterior = self._fitted(prior, known, self.origin + 1)
        streams = Streams.of_place(self.seed, self.region)
        request = Request(posterior, self.horizon, self.draws, streams)
        centre = posterior.constant("centre")[: self.horizon]
        linked = centre + path_draws(request, np.zeros((0, len(paths))))
        if self.edition is not None:
            stated = in_each_year(self.edition.hypotheses, self.origin + 1 + np.arange(len(centre)))
            departure = path_history.departure(paths, past, centre, stated)
            exact = dict.fromkeys(scenario_errors.SECTIONS, 0.0)
            shares = scenario_errors.learned()["departures"]
            loadings = scenario_errors.loadings(paths, departure, exact, shares)
            linked += departure + drawn_errors(request, loadings)
        thousands = path_history.expected_thousands(paths, past, linked)
        values = _with_sums(path_history.from_links(paths, linked, thousands))
        return {name: values[name] for name in OF_PATHS if enough[name]}

    def _of_pyramid(
        self, table: Table, names: Sequence[str] = OF_PYRAMIDS, may_be_revised: bool = False
    ) -> Draws:
        stocks = table[(table["measure"] == "population") & (table["year"] == self.origin)]
        known = pd.concat([known_through(table, self.origin - 1), stocks], ignore_index=True)
        scenario = known[:0] if self.edition is None else self.edition.hypotheses
        draft = Draft(
            known, scenario[scenario["year"] >= self.origin], self.origin, keeps_pyramids=False
        )
        draft.add_share_of_boys(known[:0])
        draft.sections["priors"] = priors_section(
            {x: y for x, y in self.ranges.items() if x not in covariates.NAMES}
        )
        code = self.region if may_be_revised and self.region.isalnum() else "R"
        top = {"title": self.region, "region": code, "region_name": self.region}
        written = draft.files(top | {"horizon": self.origin + self.horizon + 1})
        files = from_files(written, self.region, Path(f"{self.region} from {self.origin}"))
        state = self.fitted_state(files, may_be_revised)
        found = self._through_engine(state, names)
        self.notes += [
            x
            for x in state.central().stand_ins
            if self.edition or "default centre" not in x.message
        ]
        return found

    def fitted_state(self, files: ModelFiles, may_be_revised: bool = False) -> ModelState:
        """Data that also score the forecast have no error in their starting values."""
        if not may_be_revised:
            exact = {x: {"start_error": 0} for x in scenario_errors.SECTIONS}
            own = {"population": {"error_percent": 0}, "priors": exact}
            files = replace(files, spec=parsing.with_sections(files.spec, own))
        past = history.of_paths(files, recorded.observed(files))
        posterior = self._fitted(priors.of_paths(files), past, self.origin)
        return ModelState(
            replace(files, stored_centre=posterior.constant("centre")), stored=posterior
        )

    def _fitted(self, prior: Prior, known: PathHistory, first_year: int) -> Posterior:
        years = first_year + np.arange(self.horizon + 1)
        run = metropolis.sample(prior, known)
        if not run.r_hat <= metropolis.MAX_R_HAT:
            posterior = history_fit.fit(prior, known, years, SAMPLER)
            self._record(posterior)
            return posterior
        self.fits.append((run.r_hat, run.effective_size, 0, "metropolis"))
        draws, constants = history_fit.with_centre(prior, known, years, run.chains.positions)
        statistics = xr.Dataset({name: (SAMPLE, x) for name, x in run.chains.statistics.items()})
        return Posterior(
            {"posterior": draws, "sample_stats": statistics, "constant_data": constants}
        )

    def _record(self, posterior: Posterior) -> None:
        table = posterior.diagnostics
        r_hat, ess = table["r_hat"].max(skipna=False), table["ess_bulk"].min()
        self.fits.append((r_hat, ess, posterior.divergences, "nuts"))

    def _through_engine(self, state: ModelState, names: Sequence[str]) -> Draws:
        years = min(self.horizon + 1, len(state.years))
        ensemble = drawing.of_whole(state, years, self.draws, self.seed)
        weights = np.tile(
            np.array(list(AGE_GROUPS.values()))[:, None], (years + 1, 1, len(SEXES), 1)
        )
        by_age = dict(zip(AGE_GROUPS, np.moveaxis(ensemble.weighted(weights), -1, 0), strict=True))
        found = ensemble.yearly_indicators | by_age
        ahead = _with_sums({name: x[:, 1 : self.horizon + 1] for name, x in found.items()})
        # A model that ends early has no flows in its last year.
        return {name: ahead[name][:, ~np.isnan(ahead[name][0])] for name in names}


def _with_sums(values: Mapping[str, np.ndarray]) -> Draws:
    gap = values["e0_female"] - values["e0_male"]
    return {**values, GAP: gap, CUMULATIVE: values["net_migration"].cumsum(axis=1)}
