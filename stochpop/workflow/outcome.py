"""The outcome of one projection or forecast: all that its tables, figures and report draw on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from stochpop.central.scenario import Central
from stochpop.errors import WARNING
from stochpop.results import events, tables
from stochpop.results.ensemble import Ensemble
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

    @property
    def spec(self) -> Spec:
        return self.state.setup.spec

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
        central = self.central.indicators
        return tables.indicator_table(self.spec.region, self.years, central, self.ensemble)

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
            {name: (("draw", "year"), values) for name, values in self.ensemble.indicators.items()},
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
