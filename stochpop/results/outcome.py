"""The outcome of one projection or forecast: all that its tables, figures and report draw on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from stochpop.engine.projection import of_both_sexes
from stochpop.inference import conditioning, questions, scores
from stochpop.inference.state import ModelState
from stochpop.modelfile import parsing, supplies
from stochpop.modelfile.derived import Derived
from stochpop.modelfile.parsing import CENTRAL
from stochpop.modelfile.schema import Event, Spec
from stochpop.results import events, past, variance
from stochpop.scenario import derived, history
from stochpop.scenario.central import CentralScenario
from stochpop.support import cluster, days, progress
from stochpop.support.axes import SEXES
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, term
from stochpop.uncertainty import tables
from stochpop.uncertainty.ensemble import Ensemble
from stochpop.uncertainty.indicators import INDICATORS, OF_COHORTS

BRIEFLY_EXPLAINED = ("population", "old_age_dependency")
_DRAWS_FOR_A_GLANCE = 2000


class RegionSummary(NamedTuple):
    outcome: "Outcome"  # with its tables made
    chance_of_shrinking: float


def _summary(outcome: "Outcome", code: str) -> RegionSummary:
    view, shrinks = replace(outcome, region=code), np.nan
    for name in ("population", "indicators"):  # Python 3.11 would lock each for all regions
        vars(view)[name] = vars(Outcome)[name].func(view)
    if view.ensemble is not None:
        people = vars(view).pop("draws_by_name")["population"]  # too large to keep for all regions
        shrinks = float(np.mean(people[:, -1] < people[:, view.first_offset]))
    return RegionSummary(view, shrinks)


@dataclass(frozen=True, eq=False)
class Outcome:
    state: ModelState
    until: int
    scenario: str = CENTRAL
    ensemble: Ensemble | None = None  # None for a deterministic projection
    seed: int | None = None
    # Beside those of the model file.
    own_derived: Mapping[str, Derived] = field(default_factory=dict, kw_only=True)
    region: str | None = None  # the one to look at, in place of the whole
    explained: tuple[str, int] | None = None  # an indicator and a year

    @property
    def code(self) -> str:
        return self.region or self.spec.region

    @property
    def region_name(self) -> str:
        return self.state.hierarchy.name(self.region) if self.region else self.spec.region_name

    @cached_property
    def observed(self) -> pd.DataFrame:
        return past.indicators(self.state, self.region, self.derived)

    @property
    def spec(self) -> Spec:
        return self.state.spec

    @property
    def scenario_spec(self) -> Spec:
        return parsing.scenario(self.spec, self.scenario)

    @property
    def derived(self) -> dict[str, Derived]:
        return {**self.spec.derived, **self.own_derived}

    @property
    def central(self) -> CentralScenario:
        return self.state.central(self.scenario)

    @property
    def central_label(self) -> Note | str:
        return (
            self.spec.central_label
            if self.scenario == CENTRAL
            else Note("Scenario {name}", name=self.scenario)
        )

    @property
    def years(self) -> np.ndarray:
        return np.arange(self.spec.base_year, self.until + 1)

    @property
    def is_fit(self) -> bool:
        return self.ensemble is not None and self.state.is_fitted

    @property
    def first_offset(self) -> int:
        """How many years after the base year the forecast proper starts."""
        return min(self.state.fitted_years, len(self.years) - 2) if self.is_fit else 0

    @property
    def key_years(self) -> list[int]:
        """For summaries: the year that the forecast starts from, the last, and two between."""
        first = self.spec.base_year + self.first_offset
        span = self.until - first
        steps = [15, 30] if span > 40 else [-(-span // 3), -(-2 * span // 3)]
        return sorted({first, self.until, *(first + step for step in steps)})

    @cached_property
    def indicators(self) -> pd.DataFrame:
        draws = None if self.ensemble is None else self.draws_by_name
        return tables.indicator_table(self.code, self.years, self.lines, draws)

    def _projected(self, scenario: str) -> tuple[np.ndarray, Mapping[str, np.ndarray]]:
        """A scenario's population `[year, sex, age]` and indicators, in the place looked at."""
        if self.region is None:
            central = self.state.central(scenario)
            return np.asarray(central.years.population), central.indicators
        regions, index = (
            self.state.regional(scenario),
            self.state.hierarchy.codes.index(self.region),
        )
        people = regions.population[:, self.state.hierarchy.leaves_in(self.region)].sum(axis=1)
        own = {name: values[:, index] for name, values in regions.indicators.items()}
        return people, self._with_lives(own, self.state.central(scenario).indicators)

    def _with_lives(self, own: dict[str, np.ndarray], whole: Mapping[str, np.ndarray]) -> dict:
        """A region's cohorts are taken to keep that year's gap to the whole's."""
        boys = self.spec.fertility.male_share_of_births
        found = {"e0": of_both_sexes(own["e0_male"], own["e0_female"], boys)}
        for name in OF_COHORTS:
            period = name.removeprefix("cohort_")
            found[name] = whole[name] - whole[period] + own[period]
        return own | found

    @property
    def pyramids(self) -> np.ndarray:
        """The scenario's, `[year, sex, age]`."""
        return self._projected(self.scenario)[0][: len(self.years)]

    @cached_property
    def lines(self) -> dict[str, np.ndarray]:
        return self.lines_of(self.scenario)

    def lines_of(self, scenario: str) -> dict[str, np.ndarray]:
        people, indicators = self._projected(scenario)
        found = {x: indicators[x] for x in INDICATORS if x in indicators}
        return found | self._derive(lambda x: np.einsum("ysa,ytsa->yt", people[: len(x)], x))

    def _derive(self, weigh: Callable[[np.ndarray], np.ndarray]) -> dict[str, np.ndarray]:
        return derived.evaluate(self.derived, self.years, self.spec.retirement_age, weigh)

    @cached_property
    def draws_by_name(self) -> dict[str, np.ndarray]:
        assert self.ensemble is not None
        weigh = partial(self.ensemble.weighted, region=self.region)
        found = self.ensemble.indicators_of(self.region)
        if self.region is not None:
            found = self._with_lives(found, self.ensemble.indicators)
        return found | self._derive(weigh)

    @cached_property
    def _variants(self) -> tuple[list[str], list[Note]]:
        """The named scenarios that can be computed, and why the others cannot."""
        found, failures = [], []
        for name in self.state.files.variants:
            try:
                self.state.central(name)
                found.append(name)
            except StochpopError as error:
                cause = str(error).removeprefix(f"{self.state.files.place}: ")
                failures.append(
                    Note("The scenario {name} is left out: {cause}", name=name, cause=cause)
                )
        return found, failures

    @property
    def scenario_names(self) -> list[str]:
        """Of those that can be computed, but for the one looked at."""
        return [name for name in (CENTRAL, *self._variants[0]) if name != self.scenario]

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """Each named scenario's indicators, with the percentile of the forecast at each."""
        lines = {name: self.lines_of(name) for name in (CENTRAL, *self._variants[0])}
        draws = {} if self.ensemble is None else self.draws_by_name
        return tables.scenario_table(self.code, self.years, lines, draws)

    @cached_property
    def population(self) -> pd.DataFrame:
        spread = None if self.ensemble is None else self.ensemble.quantiles_by_age(self.region)
        return tables.population_table(self.code, self.years, self.pyramids, spread)

    @cached_property
    def by_region(self) -> dict[str, RegionSummary]:
        """Of the regions within the place looked at. Each is summarised alone, to spare memory."""
        codes = [] if self.region else list(self.state.hierarchy.section.of)
        if codes and self.ensemble is not None:
            self.ensemble.store, self.ensemble.indicators  # noqa: B018  # here, and not by each thread
        found: dict[str, RegionSummary] = {}
        for code, summary in zip(codes, cluster.spread(_summary, self, codes), strict=True):
            progress.report("Summarising each region", len(found), len(codes))
            found[code] = summary
        return found

    def with_regions(self, table: Callable[["Outcome"], pd.DataFrame]) -> pd.DataFrame:
        """A table of the place looked at, followed by those of its regions."""
        places = self, *(x.outcome for x in self.by_region.values())
        rows = pd.concat(list(map(table, places)), ignore_index=True)
        day = self.spec.reference_day
        return rows if day == days.NEW_YEAR else rows.assign(day=day)

    def moves(self) -> pd.DataFrame | None:
        """The central scenario's moves as a tidy table, in which `region` is the destination."""
        leaves, matrix = self.state.hierarchy.leaves, self.state.regional(self.scenario).moves
        if matrix is None:
            return None
        counts = matrix[: len(self.years) - 1].ravel()
        axes = {"year": self.years[:-1], "sex": SEXES, "origin": leaves, "region": leaves}
        rows = tables.keys(**axes).assign(measure="moves", value=counts)[counts > 1e-6]
        return rows[["measure", "region", "year", "sex", "origin", "value"]]

    @cached_property
    def scores(self) -> pd.DataFrame | None:
        """Against the regions' later populations, if those were given as data and not fitted."""
        if self.ensemble is None or self.ensemble.regions is None or self.state.has_data:
            return None
        later = supplies.populations(self.state.files).reindex(self.years[1:]).dropna()
        if not len(later):
            return None
        return scores.of_regions(self.ensemble, later, self.spec.base_year, later.columns)

    @cached_property
    def variance_shares(self) -> pd.DataFrame:
        """Of every indicator, from all draws if an explanation was asked for."""
        assert self.ensemble is not None

        def results(ensemble: Ensemble) -> Mapping[str, np.ndarray]:
            if self.explained is None:
                return {name: ensemble.yearly_indicators[name] for name in BRIEFLY_EXPLAINED}
            return replace(self, ensemble=ensemble).draws_by_name

        some = self.ensemble if self.explained else self.ensemble.first_draws(_DRAWS_FOR_A_GLANCE)
        return variance.shares(some, self.years, results)

    @cached_property
    def sensitivities(self) -> pd.DataFrame:
        assert self.explained is not None
        asked = questions.Question(
            *self.explained, self.years, self.derived, self.spec.retirement_age
        )
        return questions.sensitivities(self.central.scenario.first(len(self.years) - 1), asked)

    def indicator(self, name: str) -> pd.DataFrame:
        """The rows of one indicator, indexed by year."""
        return self.indicators[self.indicators["indicator"] == name].set_index("year")

    @cached_property
    def draws(self) -> xr.Dataset:
        """Every indicator by draw and year. Flows are NaN in the last year."""
        assert self.ensemble is not None
        return xr.Dataset(
            {name: (("draw", "year"), values) for name, values in self.draws_by_name.items()},
            coords={"draw": np.arange(self.ensemble.draws), "year": self.years},
        )

    def event_probabilities(self) -> list[tuple[Event, float]]:
        """The model's events that fall within the forecast."""
        listed = self.spec.events or [
            Event(
                indicator="population",
                below=self.state.base_population.sum(),
                year=self.until,
            ),
            Event(indicator="share_65_plus", above=30),
        ]
        return [
            (event, float(events.happens(event, self.draws).mean()))
            for event in listed
            if event.indicator in self.draws
            and (event.year or event.peak_before or self.spec.base_year)
            in self.indicator(event.indicator).index
        ]

    def left_out_scenarios(self) -> list[Note]:
        return self._variants[1]

    def warnings(self) -> list[Note]:
        stated = [x for x in (*self.state.notes, *self.central.stand_ins) if x.is_warning]
        return stated + ([] if self.ensemble is None else conditioning.warnings_of(self.ensemble))

    def stand_ins(self) -> list[Note]:
        notes = list(self.central.stand_ins)
        if self.spec.regions is not None:
            notes += self.state.regional(self.scenario).stand_ins
        if self.ensemble is not None:
            if unlearned := history.unlearned_paths(self.state.files, self.state.observed):
                notes.append(
                    Note(
                        "There is little or no history of {names}, so the priors stand in for "
                        "what it would show of their uncertainty.",
                        names=[term(x) for x in unlearned],
                    )
                )
            if len(self.event_probabilities()) < len(self.spec.events):
                notes.append(
                    Note("Events of the model file that fall outside this forecast are left out.")
                )
            if self.ensemble.deviations.patterns is None:
                notes.append(
                    Note("The age patterns of births and of migrants carry no uncertainty.")
                )
        elif self.state.has_data:
            notes.append(
                Note("This is the model's own scenario. The fit to data shows only in forecasts.")
            )
        return notes
