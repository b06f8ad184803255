"""The record of all that was said about a model. Every method takes it, and a result stores it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stochpop.data import table as tables
from stochpop.data.reading import decode_text
from stochpop.data.revision import in_series_of, revise
from stochpop.data.table import Table, known_at
from stochpop.inference import conditions, scenarios
from stochpop.inference.conditioning import Method
from stochpop.inference.conditions import Condition
from stochpop.modelfile import housing, parsing, places, supplies
from stochpop.modelfile.derived import Derived
from stochpop.modelfile.files import MODEL_FILE, ModelFiles, from_files
from stochpop.modelfile.parsing import CENTRAL
from stochpop.modelfile.places import Places
from stochpop.modelfile.schema import Spec
from stochpop.modelfile.strata import Strata
from stochpop.regions.central import RegionalCentral
from stochpop.scenario import recorded
from stochpop.scenario.central import CentralScenario, stated_paths
from stochpop.scenario.hypotheses import years_of
from stochpop.scenario.schedules import base_population
from stochpop.support import folders
from stochpop.support.errors import StochpopError
from stochpop.support.memo import once
from stochpop.support.notes import Note, term
from stochpop.uncertainty.components import COMPONENTS
from stochpop.uncertainty.indicators import INDICATORS
from stochpop.uncertainty.posterior import Posterior
from stochpop.uncertainty.priors import PathPrior


class DrawRules(NamedTuple):
    """How draws are made. The defaults are today's; a stored result keeps those of its release."""

    components: tuple[str, ...] = tuple(COMPONENTS)
    is_keyed_by_place: bool = True
    correlates_regions: bool = True  # whose migrants then also follow their sizes
    conditioning: Method = "joint"
    pairs_base_errors: bool = True
    allows_single: bool = True  # precision
    format: int = folders.FORMAT  # of the result that they came with, only to store it again


class Likelihood(NamedTuple):
    """A user's own observation model."""

    function: Callable[[dict[str, Any]], Any] | None  # None in a result, which cannot save it
    until: int  # the last year of its outputs
    years: int  # how many of those depend on the fit; it reads no later one
    sites: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class ModelState:
    files: ModelFiles  # with any levers and recovered changes, and the data given to `load`
    scenario: str = CENTRAL  # the one that it is centred on
    own_derived: Mapping[str, Derived] = field(default_factory=dict)  # beside the file's
    # None where a result folder used a function, which cannot be saved.
    own_priors: Mapping[str, PathPrior | None] = field(default_factory=dict)
    likelihoods: tuple[Likelihood, ...] = ()
    observations: Table = field(default_factory=tables.empty)
    regional_observations: Table = field(default_factory=tables.empty)
    conditions: tuple[Condition, ...] = ()
    sources: tuple[dict[str, str], ...] = ()  # the name and hash of each table given as data
    notes: tuple[Note, ...] = ()
    stored: Posterior | None = None  # of a fit, of a user's samples, or of a saved forecast
    has_own_samples: bool = False
    rules: DrawRules = field(default_factory=DrawRules)

    def checked(self) -> "ModelState":
        """Mistakes in the base population, the hypotheses, weights or views come to light here."""
        files = supplies.with_whole_base(self.files)
        base_population(files), stated_paths(files, files.spec), files.derived
        places.of_model(files), housing.of_files(files)
        return replace(self, files=files)._with_views_of_file()

    def _with_views_of_file(self) -> "ModelState":
        """A condition that was given since takes the place of one on the same thing."""
        found: dict[tuple, Condition] = {}
        for x in self.spec.views:
            with self.files.blaming(f"views, {x.label or x.indicator}"):
                said = x.indicator, x.years, x.value, x.region, x.label
                one = conditions.stated(self.files, INDICATORS, self.derived, *said)
                if found.setdefault(one.subject, one) is not one:
                    raise StochpopError(f"{found[one.subject]} is of the same thing. Keep one.")
        for one in self.conditions:
            found.pop(one.subject, None)
        return replace(self, conditions=(*found.values(), *self.conditions))

    def edited(self, edit: Callable[[Any], None], added: Mapping[str, bytes] = {}) -> "ModelState":
        """With the model file as `edit` leaves it, comments and all, and these further files."""
        import tomlkit  # few commands write

        inputs = self.files
        file = tomlkit.parse(decode_text(inputs.files[MODEL_FILE], inputs.place))
        edit(file)
        spec = parsing.parse(text := tomlkit.dumps(file), inputs.place)
        named = *parsing.table_names(spec), *spec.other_files()
        files = {x: y for x, y in {**inputs.files, **added}.items() if x in named}
        files = {MODEL_FILE: text.encode(), **files}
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
    def strata(self) -> Strata:
        return supplies.strata_of(self.files)

    @property
    def places(self) -> Places:
        return places.of_model(self.files)

    @property
    def derived(self) -> dict[str, Derived]:
        return {**self.files.derived, **self.own_derived}

    def central(self, scenario: str | None = None) -> CentralScenario:
        """By default, of the scenario that it is centred on."""
        return scenarios.of_whole(self.files, scenario or self.scenario)

    def regional(self, scenario: str | None = None) -> RegionalCentral:
        return scenarios.of_regions(self.files, scenario or self.scenario)

    @property
    def is_fitted(self) -> bool:
        """Whether the whole is."""
        return len(self.observations) > 0 or bool(self.likelihoods)

    @property
    def has_data(self) -> bool:
        """Whether the whole, or any of its regions, is fitted or continues a user's samples."""
        return self.is_fitted or len(self.regional_observations) > 0 or self.has_own_samples

    @property
    def fitted_years(self) -> int:
        return self.stored.fitted_years if self.stored else 0

    @property
    def posterior(self) -> Posterior:
        """A prior of the user's that has evidence in it is sampled together with the history."""
        known = self.stored.groups["posterior"] if self.stored else ()
        new = ((x, y) for x, y in self.own_priors.items() if y and f"own_{x}" not in known)
        for function in (y for x, y in new if scenarios.has_evidence(y, x, self.files)):
            from stochpop.inference import fitting  # NumPyro is slow to import

            return fitting.with_own_evidence(function, self.files, self.own_functions())
        return self.stored or scenarios.history_posterior(self.files)

    def own_functions(self, but: Any = ()) -> tuple[tuple[str, PathPrior], ...]:
        """Of every path that has one, `but` those named."""
        found = []
        for name, function in (x for x in self.own_priors.items() if x[0] not in but):
            if function is None:
                raise StochpopError(
                    f"This model used your own prior for {name}, and functions are not saved. "
                    f"Give it again in Python, with model.with_prior({name!r}, function)."
                )
            found.append((name, function))
        return tuple(found)

    def with_prior(self, path: str, function: PathPrior) -> "ModelState":
        """After a fit, it can only be the function that the fit had, and that saving has lost."""
        state = replace(self, own_priors={**self.own_priors, path: function})
        is_sampled = self.stored is not None and self.stored.samples(f"own_{path}") is not None
        if not self.has_data:
            return replace(state, stored=None) if is_sampled else state
        if self.own_priors.get(path, function) is not None:
            raise StochpopError("A prior cannot change after a fit. Set it first, and then fit.")
        if not is_sampled:
            return state

        from stochpop.uncertainty.components import own_priors  # NumPyro is slow to import

        assert self.stored is not None
        if (is_same := own_priors.is_that_of(self.stored, path, function, self.years)) is None:
            note = Note(
                "This fit does not record its prior for {name}, so the function could not be fully "
                "checked. Forecasts follow the stored fit, and only a new fit uses the function.",
                name=term(path),
            )
            return replace(state, notes=(*state.notes, note))
        if not is_same:
            raise StochpopError(
                f"This fit had another prior for {path}, and a prior cannot change after a fit. "
                "Give the same function, or set the new one on the unfitted model and fit that."
            )
        return state

    def refuse_scenario(self, action: str) -> None:
        if self.scenario != CENTRAL:
            raise StochpopError(
                f"This result is of the scenario {self.scenario}, and only a model's central one "
                f"can be {action}. Put that scenario's keys into a copy of the model, and use that."
            )

    def revised_history(self) -> tuple[Table, int]:
        """The history with the earlier observations in it, and how many values they changed."""
        earlier = self.observations[known_at(self.observations, self.spec.base_year)]
        return revise(recorded.rows(self.files), in_series_of(recorded.rows(self.files), earlier))

    @property
    @once
    def observed(self) -> pd.DataFrame:
        """Every indicator that was observed, before the base year or since."""
        if not len(self.observations):
            return recorded.observed(self.files)
        later = self.observations[~known_at(self.observations, self.spec.base_year)]
        return recorded.indicators_of(self.files, pd.concat([self.revised_history()[0], later]))
