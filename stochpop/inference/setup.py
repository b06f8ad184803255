"""A model made ready: its history, what was learned from that, and its scenarios."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stochpop.data import implied, observed
from stochpop.data.observed import Observation
from stochpop.data.table import FLOWS, Table, known_at
from stochpop.inference import plausibility
from stochpop.modelfile import supplies
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.hierarchy import Hierarchy
from stochpop.modelfile.parsing import CENTRAL
from stochpop.modelfile.regional_tables import RegionalTables
from stochpop.modelfile.schema import Spec
from stochpop.scenario import central, hypotheses, mortality, schedules
from stochpop.scenario import regions as regional_scenario
from stochpop.scenario.central import CentralScenario
from stochpop.scenario.hypotheses import Paths
from stochpop.scenario.regions import RegionalCentral
from stochpop.support import cache
from stochpop.support.axes import NET_MIGRATION, PATHS, TURNOVER
from stochpop.support.notes import Note, term
from stochpop.uncertainty import series
from stochpop.uncertainty.dynamics import Series
from stochpop.uncertainty.posterior import Posterior
from stochpop.uncertainty.priors import Prior


def _fit_history(*arguments: Any) -> Posterior:
    from stochpop.inference import history_fit  # NumPyro and ArviZ take seconds to import

    return history_fit.fit(*arguments)


class Setup:
    """Everything here is computed when first needed, and once."""

    def __init__(self, inputs: ModelFiles, stored_centre: np.ndarray | None = None) -> None:
        if inputs.spec.regions is not None:
            inputs = supplies.with_whole_base(inputs)
        self.inputs, self.spec = inputs, inputs.spec
        self.years = hypotheses.years_of(self.spec)
        self.prior = Prior.from_ranges(self.spec.priors.ranges())
        self.base_population = schedules.base_population(inputs)
        self._stored_centre = stored_centre
        self._scenarios: dict[str, CentralScenario] = {}
        self._of_regions: dict[str, RegionalCentral] = {}
        self._stated = central.stated_paths(inputs, self.spec)[0]

    @cached_property
    def history(self) -> Table:
        table = self.inputs.history()
        return table[known_at(table, self.spec.base_year)]

    @cached_property
    def observed(self) -> pd.DataFrame:
        totals = self.indicators_of(self.history)
        fitted = totals[totals["year"] >= self.spec.base_year - self.spec.history.years]
        plausibility.check_history(self.history, fitted, self.base_population.sum())
        return totals

    def indicators_of(self, table: Table) -> pd.DataFrame:
        base = Observation("population", self.spec.base_year, "", self.base_population.sum())
        return implied.all_indicators(table, [base])

    def _unanchored(self, indicators: pd.DataFrame) -> Series:
        years = np.arange(self.spec.base_year - self.spec.history.years, self.spec.base_year)
        return series.of_history(indicators, years, self.spec.history.shock_years)

    def series_of(self, indicators: pd.DataFrame) -> Series:
        first_year = {name: values[:1] for name, values in self._stated.items()}
        thousands = np.array([self.base_population.sum() / 1000])
        return series.anchored(
            self._unanchored(indicators), series.to_links(first_year, thousands)[0]
        )

    @cached_property
    def history_posterior(self) -> Posterior:
        history = self.series_of(self.observed)
        return cache.remembered(_fit_history, self.prior, history, self.years, self.spec.sampler)

    @property
    def centre(self) -> np.ndarray:
        if self._stored_centre is not None:
            return self._stored_centre
        return self.history_posterior.constant("centre")

    def unlearned_paths(self, indicators: pd.DataFrame) -> list[str]:
        """The paths in use for which the history has too little to say."""
        in_use = {"gross": PATHS, "net": PATHS[:TURNOVER], "none": PATHS[:NET_MIGRATION]}
        counts = dict(zip(PATHS, np.sum(self._unanchored(indicators).known, axis=0), strict=True))
        return [name for name in in_use[self.spec.migration.method] if counts[name] < 5]

    def hypotheses(self, spec: Spec) -> tuple[Paths, list[Note]]:
        """Every path of one of the model's scenarios, and what stood in for what."""
        self.observed  # noqa: B018  # a wrong unit is best named before it spoils a hypothesis
        paths, notes = central.stated_paths(self.inputs, spec)
        if left := [path for path in spec.hypotheses() if path not in paths]:
            defaults = self._default_paths(left)
            paths |= defaults | mortality.with_shocks(spec, defaults)
            notes.append(
                Note(
                    "No scenario is given for {names}, so the default centre stands in: the "
                    "history continued without surprises.",
                    names=[term(x) for x in left],
                )
            )
        return paths, notes

    def central(self, name: str = CENTRAL) -> CentralScenario:
        if name not in self._scenarios:
            spec = self.inputs.document.scenario(name)
            self._scenarios[name] = central.build(self.inputs, spec, *self.hypotheses(spec))
        return self._scenarios[name]

    @cached_property
    def hierarchy(self) -> Hierarchy:
        return Hierarchy(self.spec.region, self.spec.regions)

    @cached_property
    def parts(self) -> RegionalTables:
        return supplies.parts_of(self.inputs)

    @cached_property
    def regional_population(self) -> pd.DataFrame:
        """By year and leaf. It may reach beyond the base year, and the model never looks there."""
        return cache.by_key(
            "regional-totals", self.inputs.fingerprint, lambda: self.parts.population
        )

    def regional(self, name: str = CENTRAL) -> RegionalCentral:
        """The regions under one of the model's scenarios."""

        def build() -> RegionalCentral:
            return regional_scenario.build(self.inputs, self.spec, self.parts, self.central(name))

        if name not in self._of_regions:
            key = self.inputs.fingerprint, self.central(name).scenario
            self._of_regions[name] = cache.by_key("regions", key, build)
        return self._of_regions[name]

    def _default_paths(self, names: Sequence[str]) -> Paths:
        current = series.is_current(self._unanchored(self.observed))
        for name in names:
            if not current[TURNOVER if name in FLOWS else PATHS.index(name)]:
                rows = observed.latest_series(self.observed, name)
                found = f"its last year is {rows.index.max()}" if len(rows) else "there is none"
                raise self.inputs.error(name, f"'from-history' needs a recent history; {found}.")
        thousands = series.expected_thousands(self.observed, self.centre)
        defaults = series.from_links(self.centre, thousands)
        return {name: defaults[name] for name in names}
