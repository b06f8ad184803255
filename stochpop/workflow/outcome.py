"""The outcome of one projection or forecast: all that its tables, figures and report draw on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from stochpop.axes import INDICATORS
from stochpop.central.scenario import Central
from stochpop.errors import WARNING, StochpopError
from stochpop.results import derived, events, tables
from stochpop.results.ensemble import Ensemble
from stochpop.spec.derived import Derived
from stochpop.spec.parsing import CENTRAL
from stochpop.spec.schema import Event, Spec
from stochpop.workflow.state import State


@dataclass(frozen=True, eq=False)
class Outcome:
    state: State
    until: int
    scenario: str = CENTRAL
    ensemble: Ensemble | None = None  # None for a deterministic projection
    seed: int | None = None
    # Beside those of the model file.
    own_derived: Mapping[str, Derived] = field(default_factory=dict, kw_only=True)

    @property
    def spec(self) -> Spec:
        return self.state.setup.spec

    @property
    def scenario_spec(self) -> Spec:
        return self.state.setup.inputs.document.scenario(self.scenario)

    @property
    def derived(self) -> dict[str, Derived]:
        return {**self.spec.derived, **self.own_derived}

    @property
    def central(self) -> Central:
        return self.state.setup.central(self.scenario)

    @property
    def central_label(self) -> str:
        return self.spec.central_label if self.scenario == CENTRAL else f"Scenario {self.scenario}"

    @property
    def years(self) -> np.ndarray:
        return np.arange(self.spec.base_year, self.until + 1)

    @property
    def is_fit(self) -> bool:
        return self.ensemble is not None and self.state.is_fitted

    @property
    def key_years(self) -> list[int]:
        """For summaries: the year that the forecast starts from, the last, and two between."""
        first = self.spec.base_year
        if self.is_fit:
            first = min(
                first + self.state.posterior.groups["posterior"].sizes["fitted_year"],
                self.until - 1,
            )
        span = self.until - first
        steps = [15, 30] if span > 40 else [-(-span // 3), -(-2 * span // 3)]
        return sorted({first, self.until, *(first + step for step in steps)})

    @cached_property
    def indicators(self) -> pd.DataFrame:
        draws = None if self.ensemble is None else self._draws_by_name
        return tables.table_of(self.spec.region, self.years, self._lines(self.central), draws)

    def _lines(self, central: Central) -> dict[str, np.ndarray]:
        people = np.asarray(central.years.population)[: len(self.years)]
        found = {x: central.indicators[x] for x in INDICATORS if x in central.indicators}
        return found | self._derive(lambda weights: np.einsum("ysa,ytsa->yt", people, weights))

    def _derive(self, weigh: Callable[[np.ndarray], np.ndarray]) -> dict[str, np.ndarray]:
        return derived.evaluate(self.derived, self.years, self.spec.retirement_age, weigh)

    @cached_property
    def _draws_by_name(self) -> dict[str, np.ndarray]:
        assert self.ensemble is not None
        return self.ensemble.indicators | self._derive(self.ensemble.weighted)

    @cached_property
    def _variants(self) -> tuple[dict[str, Central], list[str]]:
        """The named scenarios that can be computed, and why the others cannot."""
        found, failures = {}, []
        for name in self.state.setup.inputs.document.variants:
            try:
                found[name] = self.state.setup.central(name)
            except StochpopError as error:
                cause = str(error).removeprefix(f"{self.state.setup.inputs.place}: ")
                failures.append(f"The scenario {name} is left out: {cause}")
        return found, failures

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """Each named scenario's indicators, with the percentile of the forecast at each."""
        centrals = {CENTRAL: self.state.setup.central(), **self._variants[0]}
        lines = {name: self._lines(central) for name, central in centrals.items()}
        draws = {} if self.ensemble is None else self._draws_by_name
        return tables.scenario_table(self.spec.region, self.years, lines, draws)

    @cached_property
    def population(self) -> pd.DataFrame:
        central = np.asarray(self.central.years.population)
        return tables.population_table(self.spec.region, self.years, central, self.ensemble)

    def indicator(self, name: str) -> pd.DataFrame:
        """The rows of one indicator, indexed by year."""
        return self.indicators[self.indicators["indicator"] == name].set_index("year")

    @cached_property
    def draws(self) -> xr.Dataset:
        """Every indicator by draw and year. Flows are NaN in the last year."""
        assert self.ensemble is not None
        return xr.Dataset(
            {name: (("draw", "year"), values) for name, values in self._draws_by_name.items()},
            coords={"draw": np.arange(self.ensemble.draws), "year": self.years},
        )

    def event_probabilities(self) -> list[tuple[Event, float]]:
        """The model's events that fall within the forecast."""
        listed = self.spec.events or [
            Event(
                indicator="population",
                below=self.state.setup.base_population.sum(),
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

    def left_out_scenarios(self) -> list[str]:
        return self._variants[1]

    def warnings(self) -> list[str]:
        return [x for x in (*self.state.notes, *self.central.stand_ins) if x.startswith(WARNING)]

    def stand_ins(self) -> list[str]:
        notes = list(self.central.stand_ins)
        if self.ensemble is not None:
            if unlearned := self.state.setup.unlearned_paths(self.state.observed):
                notes.append(
                    f"There is little or no history of {', '.join(unlearned)}, so the priors "
                    "stand in for what it would show of their uncertainty."
                )
            if len(self.event_probabilities()) < len(self.spec.events):
                notes.append(
                    "Events of the model file that fall outside this forecast are left out."
                )
            if self.ensemble.deviations.patterns is None:
                notes.append("The age patterns of births and of migrants carry no uncertainty.")
        elif self.state.is_fitted:
            notes.append(
                "This is the model's own scenario. The fit to data shows only in forecasts."
            )
        return notes
