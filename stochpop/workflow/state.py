"""What a model knows: its set-up, users' own priors and, after a fit, its data and posterior."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from stochpop.bayes import forward
from stochpop.bayes.posterior import Posterior
from stochpop.bayes.priors import PathPrior
from stochpop.data import table as tables
from stochpop.data.revision import in_series_of, revise
from stochpop.data.table import Table, known_at
from stochpop.engine.projection import Deviations
from stochpop.errors import StochpopError
from stochpop.results.ensemble import Ensemble
from stochpop.workflow.setup import Setup


@dataclass(frozen=True, eq=False)
class State:
    setup: Setup
    # None where a result folder used a function, which cannot be saved.
    own_priors: Mapping[str, PathPrior | None] = field(default_factory=dict)
    observations: Table = field(default_factory=tables.empty)
    stored: Posterior | None = None  # of a fit, or of a saved forecast
    notes: tuple[str, ...] = ()
    sources: tuple[dict[str, str], ...] = ()  # the name and hash of each table given as data

    @property
    def is_fitted(self) -> bool:
        return len(self.observations) > 0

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

    def ensemble(self, years: int, draws: int, seed: int) -> Ensemble:
        scenario = self.setup.central().scenario.first(years)
        return Ensemble(scenario, self.deviations(years, draws, seed))
