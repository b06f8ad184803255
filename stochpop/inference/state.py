"""What a model knows: its set-up, users' own priors and, after a fit, its data and posterior."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from stochpop.data import table as tables
from stochpop.data.revision import in_series_of, revise
from stochpop.data.table import Table, known_at
from stochpop.engine.projection import Deviations
from stochpop.inference import regional_fit
from stochpop.inference.conditioning import REFERENCE_DRAWS, Condition, conditioned
from stochpop.inference.setup import Setup
from stochpop.modelfile.regional_tables import RegionalTables
from stochpop.support import cache
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note
from stochpop.uncertainty import forward
from stochpop.uncertainty.ensemble import Ensemble
from stochpop.uncertainty.posterior import Posterior
from stochpop.uncertainty.priors import PathPrior
from stochpop.uncertainty.regional_draws import Job, RegionalEnsemble
from stochpop.uncertainty.regional_paths import RegionalPosterior

_DRAWS_OF_NATION = 1000


@dataclass(frozen=True, eq=False)
class ModelState:
    setup: Setup
    # None where a result folder used a function, which cannot be saved.
    own_priors: Mapping[str, PathPrior | None] = field(default_factory=dict)
    observations: Table = field(default_factory=tables.empty)
    stored: Posterior | None = None  # of a fit, or of a saved forecast
    notes: tuple[Note, ...] = ()
    sources: tuple[dict[str, str], ...] = ()  # the name and hash of each table given as data
    regional_observations: Table = field(default_factory=tables.empty)
    conditions: tuple[Condition, ...] = ()

    @property
    def is_fitted(self) -> bool:
        return len(self.observations) > 0

    @property
    def has_data(self) -> bool:
        """Whether the nation, or any of its regions, is fitted."""
        return self.is_fitted or len(self.regional_observations) > 0

    @property
    def fitted_years(self) -> int:
        return self.posterior.groups["posterior"].sizes["fitted_year"] if self.is_fitted else 0

    @property
    def posterior(self) -> Posterior:
        return self.stored or self.setup.history_posterior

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
        earlier = self.observations[known_at(self.observations, self.setup.spec.base_year)]
        return revise(self.setup.history, in_series_of(self.setup.history, earlier))

    @cached_property
    def observed(self) -> pd.DataFrame:
        """Every indicator that was observed, before the base year or since."""
        if not self.is_fitted:
            return self.setup.observed
        later = self.observations[~known_at(self.observations, self.setup.spec.base_year)]
        return self.setup.indicators_of(pd.concat([self.revised_history()[0], later]))

    def deviations(self, years: int, draws: int, seed: int) -> Deviations:
        spec, base = self.setup.spec, self.setup.base_population
        functions = {} if self.is_fitted else self.own_functions()  # a fit holds their draws
        return forward.deviations(self.posterior, spec, base, functions, years, draws, seed)

    def ensemble(self, years: int, draws: int, seed: int, scheduler: str | None = None) -> Ensemble:
        scenario = self.setup.central().scenario
        if not self.conditions:
            return Ensemble(scenario.first(years), self.deviations(years, draws, seed), scheduler)
        free = replace(self, conditions=())
        all_years, base_year = len(self.setup.years), self.setup.spec.base_year
        found, reference = (
            free.ensemble(all_years, *x) for x in ((draws, seed), (REFERENCE_DRAWS, 0))
        )
        found = conditioned(found, reference, self.conditions, base_year, seed)
        return replace(found.first_years(years), scheduler=scheduler)

    def regional_ensemble(self, nation: Ensemble, seed: int) -> RegionalEnsemble | None:
        setup, section = self.setup, self.setup.spec.regions
        if section is None:
            return None
        central = setup.regional()
        regions = central.regions.first(nation.deviations.paths.shape[1])
        sizes = len(setup.years), section.spread, seed
        rows = (
            list(regional_fit.rows_of(setup.spec, self.fitted_parts))
            if len(self.regional_observations)
            else []
        )
        job = Job(nation.scenario, regions, central.sweeps, self.pooled, rows, *sizes)
        return RegionalEnsemble(setup.hierarchy, job, nation)

    @cached_property
    def fitted_parts(self) -> RegionalTables:
        return RegionalTables(self.setup.hierarchy, [self.regional_observations])

    @cached_property
    def pooled(self) -> list[RegionalPosterior]:
        """How far the regions stray from the nation, by path."""
        setup, central = self.setup, self.setup.regional()
        if not len(self.regional_observations):
            return cache.by_key(
                "pooled", setup.inputs.fingerprint, lambda: regional_fit.from_history(central)
            )
        nation = replace(self, conditions=()).ensemble(len(setup.years), _DRAWS_OF_NATION, 0)
        return regional_fit.from_observations(setup.spec, self.fitted_parts, central, nation)
