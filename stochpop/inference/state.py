"""What a model knows: its files, users' own priors and, after a fit, its data and posterior."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochpop.data import table as tables
from stochpop.data.reading import decode_text
from stochpop.data.revision import in_series_of, revise
from stochpop.data.table import Table, known_at
from stochpop.inference import conditioning, regional_fit, scenarios
from stochpop.inference.conditioning import Condition
from stochpop.modelfile import supplies
from stochpop.modelfile.files import MODEL_FILE, ModelFiles, from_files
from stochpop.modelfile.hierarchy import Hierarchy
from stochpop.modelfile.parsing import CENTRAL
from stochpop.modelfile.regional_tables import RegionalTables
from stochpop.modelfile.schema import PatternPriors, Spec
from stochpop.scenario import history, priors
from stochpop.scenario.central import CentralScenario, stated_paths
from stochpop.scenario.hypotheses import years_of
from stochpop.scenario.regions import RegionalCentral
from stochpop.scenario.schedules import base_population
from stochpop.support import cache, folders
from stochpop.support.axes import PATTERNS, SEXES
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note
from stochpop.support.runtime import meanwhile
from stochpop.uncertainty import forward
from stochpop.uncertainty.deviations import Deviations
from stochpop.uncertainty.ensemble import Ensemble
from stochpop.uncertainty.posterior import Posterior
from stochpop.uncertainty.priors import PathPrior
from stochpop.uncertainty.regional_draws import RegionalUncertainty
from stochpop.uncertainty.regional_paths import RegionalPosterior

_DRAWS_OF_NATION = 1000


@dataclass(frozen=True, eq=False)
class ModelState:
    files: ModelFiles
    # None where a result folder used a function, which cannot be saved.
    own_priors: Mapping[str, PathPrior | None] = field(default_factory=dict)
    observations: Table = field(default_factory=tables.empty)
    stored: Posterior | None = None  # of a fit, or of a saved forecast
    notes: tuple[Note, ...] = ()
    sources: tuple[dict[str, str], ...] = ()  # the name and hash of each table given as data
    regional_observations: Table = field(default_factory=tables.empty)
    conditions: tuple[Condition, ...] = ()
    only_shifts: bool = False  # to meet them, as in results of format 1
    draws_format: int = folders.FORMAT  # a stored result draws as the release that made it did
    scenario: str = CENTRAL  # the one that draws are made around

    @classmethod
    def opened(cls, files: ModelFiles, **fields: Any) -> "ModelState":
        """Mistakes in the base population or the hypotheses come to light here."""
        files = supplies.with_whole_base(files)
        base_population(files), stated_paths(files, files.spec)
        return cls(files, **fields)

    def edited(self, edit: Callable[[Any], None]) -> "ModelState":
        """With the model file as `edit` leaves it, comments and all."""
        import tomlkit  # few commands write

        inputs = self.files
        file = tomlkit.parse(decode_text(inputs.files[MODEL_FILE], inputs.place))
        edit(file)
        files = inputs.files | {MODEL_FILE: tomlkit.dumps(file).encode()}
        fresh = from_files(files, inputs.name, Path(inputs.place).parent)
        centre = None if self.stored is None else self.stored.constant("centre")
        kept = {"supplied": inputs.supplied, "supplied_detail": inputs.supplied_detail}
        return replace(self, files=replace(fresh, stored_centre=centre, **kept))

    @property
    def spec(self) -> Spec:
        return self.files.spec

    @property
    def years(self) -> np.ndarray:
        return years_of(self.spec)

    @property
    def base_population(self) -> np.ndarray:
        return base_population(self.files)

    @property
    def hierarchy(self) -> Hierarchy:
        return supplies.hierarchy_of(self.files)

    def central(self, scenario: str = CENTRAL) -> CentralScenario:
        return scenarios.of_whole(self.files, scenario)

    def regional(self, scenario: str = CENTRAL) -> RegionalCentral:
        return scenarios.of_regions(self.files, scenario)

    @property
    def is_fitted(self) -> bool:
        return len(self.observations) > 0

    @property
    def has_data(self) -> bool:
        """Whether the nation, or any of its regions, is fitted."""
        return self.is_fitted or len(self.regional_observations) > 0

    @property
    def fitted_years(self) -> int:
        return self.posterior.fitted_years if self.is_fitted else 0

    @property
    def posterior(self) -> Posterior:
        return self.stored or scenarios.history_posterior(self.files)

    def own_functions(self) -> dict[str, PathPrior]:
        for name, function in self.own_priors.items():
            if function is None:
                raise StochpopError(
                    f"This model used your own prior for {name}, and functions are not saved. "
                    f"Give it again in Python, with model.with_prior({name!r}, function)."
                )
        return {name: x for name, x in self.own_priors.items() if x is not None}

    def checks(self) -> pd.DataFrame:
        """The rows of the fit, with their predictive quantiles and percentiles before and after."""
        if not self.is_fitted:
            raise StochpopError("This model has not been fitted to data, so it has no checks.")
        return self.posterior.groups["observed_data"].to_dataframe().reset_index(drop=True)

    def revised_history(self) -> tuple[Table, int]:
        """The history with the earlier observations in it, and how many values they changed."""
        earlier = self.observations[known_at(self.observations, self.spec.base_year)]
        return revise(history.rows(self.files), in_series_of(history.rows(self.files), earlier))

    @cached_property
    def observed(self) -> pd.DataFrame:
        """Every indicator that was observed, before the base year or since."""
        if not self.is_fitted:
            return history.observed(self.files)
        later = self.observations[~known_at(self.observations, self.spec.base_year)]
        return history.indicators_of(self.files, pd.concat([self.revised_history()[0], later]))

    @property
    def pattern_priors(self) -> PatternPriors:
        first = [self.central().indicators[f"e0_{sex}"][0] for sex in SEXES]
        return priors.of_patterns(self.files, float(np.mean(first)))

    def pattern_sd(self) -> list[float]:
        """Patterns are held, or scaled, with the path that they belong to."""
        sizes = self.pattern_priors.yearly_sd(self.spec.migration.method == "net")
        if self.spec.format == 1:
            return sizes
        spreads = self.spec.priors.spreads()
        return [x * spreads[path] for x, path in zip(sizes, PATTERNS.values(), strict=False)]

    def deviations(self, years: int, draws: int, seed: int) -> Deviations:
        if self.stored is None and scenarios.shipped_fit(self.files) is None:
            self.central(self.scenario)  # its mistakes come to light before the history is fitted
        spec, posterior = self.spec, self.posterior
        noise_sd = history.passing_noise(self.files, self.years, posterior.paths)
        with meanwhile(self.central) as central:
            drawn = forward.path_draws(posterior, years, draws, seed, noise_sd)
            central()
        settings = forward.DrawSettings(
            spec.priors.spreads(),
            self.pattern_sd(),
            spec.format > 1,
            spec.population.error_percent,
            spec.priors.chance and self.draws_format > 2,
        )
        functions = {} if self.is_fitted else self.own_functions()  # a fit holds their draws
        return forward.deviations(posterior, settings, self.base_population, functions, drawn, seed)

    def ensemble(self, years: int, draws: int, seed: int, scheduler: str | None = None) -> Ensemble:
        """Of the whole alone. `with_regions` adds the rest."""
        if not self.conditions:
            deviations = self.deviations(years, draws, seed)
            scenario = self.central(self.scenario).scenario.first(years)
            return Ensemble(scenario, deviations, scheduler)
        free = partial(replace(self, conditions=()).ensemble, len(self.years))
        meet = conditioning.by_shifts if self.only_shifts else conditioning.by_neighbours
        found = meet(free, self.conditions, self.spec.base_year, draws, seed)
        scenario, deviations = found.scenario.first(years), found.deviations.in_years(slice(years))
        return replace(found, scenario=scenario, deviations=deviations, scheduler=scheduler)

    def with_regions(self, whole: Ensemble, seed: int) -> Ensemble:
        if self.spec.regions is None:
            return whole
        is_fitted = len(self.regional_observations)
        regions = RegionalUncertainty(
            leaves_in={code: self.hierarchy.leaves_in(code) for code in self.hierarchy.codes},
            scenario=self._drawn_from.regions.first(len(whole.scenario.years.fertility)),
            sweeps=self._drawn_from.sweeps,
            posteriors=self.pooled,
            fitted=list(regional_fit.rows_of(self.spec, self.fitted_parts)) if is_fitted else [],
            all_years=len(self.years),
            spread=self.spec.regions.spread,
            seed=seed,
        )
        return replace(whole, regions=regions)

    @cached_property
    def fitted_parts(self) -> RegionalTables:
        return RegionalTables(self.hierarchy, [self.regional_observations])

    @cached_property
    def pooled(self) -> list[RegionalPosterior]:
        """How far the regions stray from the nation, by path."""
        central, is_older = self._drawn_from, self.draws_format < 3

        def from_history() -> list[RegionalPosterior]:
            if is_older:
                return regional_fit.independent(central)
            return regional_fit.from_history(central, self.hierarchy)

        before = cache.by_key(
            "pooled", (self.files.fingerprint, self.scenario, is_older), from_history
        )
        if not len(self.regional_observations):
            return before
        nation = replace(self, conditions=()).ensemble(len(self.years), _DRAWS_OF_NATION, 0)
        return regional_fit.from_observations(self.spec, self.fitted_parts, central, nation, before)

    @cached_property
    def _drawn_from(self) -> RegionalCentral:
        central = self.regional(self.scenario)
        return central if self.draws_format < 3 else central.following_sizes()
