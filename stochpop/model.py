"""The model: what `stochpop.load` returns."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr
from pydantic import ValidationError

from stochpop.data.given import Data, read_data
from stochpop.engine.arrays import Array
from stochpop.forecast import Forecast, Projection
from stochpop.inference import conditioning, conditions, drawing, simulating
from stochpop.inference.state import ModelState
from stochpop.inference.within import with_housing
from stochpop.modelfile import parsing
from stochpop.modelfile.fields import describe
from stochpop.modelfile.parsing import CENTRAL
from stochpop.modelfile.variants import Solved
from stochpop.results import storage
from stochpop.results.outcome import Outcome
from stochpop.support import limits
from stochpop.support.errors import ConvergenceWarning, StochpopError, unknown
from stochpop.support.folders import check_target
from stochpop.support.notes import warn
from stochpop.uncertainty.deviations import project
from stochpop.uncertainty.paths import PATHS
from stochpop.uncertainty.priors import PathPrior


def load(model: str | os.PathLike[str] = "ine-2026", *, data: Data = ()) -> "Model":
    """Open a model.

    model: a shipped model's name, a model folder, or a result folder such as a saved fit.
    data: paths or pandas tables that supply or revise its base population or history.
    Returns the `Model`.
    """
    return Model(storage.load(model, data))


def new(
    folder: str | os.PathLike[str],
    data: Data,
    *,
    region: str | None = None,
    whole: str | None = None,
    base_year: int | None = None,
    until: int | None = None,
    smooth_ages: bool = False,
    within: str | None = None,
) -> "Model":
    """Build a model from data, and write its folder to edit.

    folder: a new or empty folder.
    data: a population by sex and age, and some history: a path or a pandas table, or a list.
    region: which region to model, if the data have several.
    whole: in place of that, the name of what the regions add up to, to model them all.
    base_year: the year to start from; by default that of the latest population by age.
    until: the horizon; by default a given scenario's end, or 50 years on (15 for regions).
    smooth_ages: whether to smooth a population whose ages are heaped on 0 and 5.
    within: "MODEL:REGION", to put the data's places inside that region as towns. Their totals
        are then enough, and `region` also names a place whose rows do not.
    Returns the `Model`, whose results' `notes` say what was assumed.
    """
    from stochpop.modelfile import starting

    check_target(Path(folder), replace=False)
    if within is not None:
        if smooth_ages or (whole, base_year, until) != (None,) * 3:
            raise StochpopError(
                "A town has the base year and the horizon of the model that it is within. So "
                "within goes with no whole, base year, until or smoothing of ages."
            )
        return Model(storage.write_within(within, data, region, Path(folder)))
    drafted = starting.from_data(data, Path(folder), region, base_year, until, whole, smooth_ages)
    return Model(storage.write_new(drafted.model, Path(folder)))


def _selecting(state: ModelState, region: str | None) -> tuple[ModelState, str | None]:
    """The code of the region, or None for the whole; and the state, with any note on its name."""
    if region is None:
        return state, None
    code, notes = state.places.code_of(region), state.places.namesakes(region)
    if notes := [x for x in notes if x not in state.notes]:
        state = replace(state, notes=(*state.notes, *notes))
    return state, None if code == state.spec.region else code


class Model:
    """A central scenario with priors around it. It never changes: methods return new objects."""

    def __init__(self, state: ModelState) -> None:
        self._state = state

    def __repr__(self) -> str:
        rows = len(self._state.observations) + len(self._state.regional_observations)
        fitted = f", fitted to {rows:,} observations" if rows else ""
        return f"<Model {self.name}: {self.base_year} to {self.horizon}{fitted}>"

    def _repr_html_(self) -> str:
        from stochpop.report import notebook

        return notebook.of_model(self._state)

    @property
    def name(self) -> str:
        """The model's name, as results and reports give it."""
        return self._state.files.name

    @property
    def base_year(self) -> int:
        """The year on whose reference day the projection starts."""
        return self._state.spec.base_year

    @property
    def horizon(self) -> int:
        """The year of the last population that the model reaches."""
        return self._state.spec.horizon

    @property
    def reference_day(self) -> str:
        """The day, as MM-DD, on which the population is counted and from which years run."""
        return self._state.spec.reference_day

    @property
    def scenarios(self) -> dict[str, str]:
        """The names of the model's scenarios, and what each assumes."""
        return {x: str(y.description) for x, y in self._state.files.variants.items()}

    def project(
        self, *, scenario: str = CENTRAL, until: int | None = None, region: str | None = None
    ) -> Projection:
        """Project one scenario, without uncertainty.

        scenario: "central", or a name from `scenarios`.
        until: the year of the last population; by default the horizon.
        region: a code or a name, for only that region or town and those inside it.
        Returns the `Projection`.
        """
        state, code = _selecting(self._centred_on(scenario), region)
        (state.central if state.spec.regions is None else state.regional)()
        return Projection(Outcome(state, self._last_year(until), region=code, with_parts=True))

    def forecast(
        self,
        draws: int | None = None,
        seed: int = 0,
        *,
        until: int | None = None,
        scheduler: str | None = None,
        scenario: str = CENTRAL,
        region: str | None = None,
    ) -> Forecast:
        """Draw futures around a scenario.

        draws: how many; by default 10,000, or 1,000 with regions, or 200 for over 1,500 towns.
        seed: a whole number. One seed gives one result, and more draws or years only add to it,
            but for rounding: over 2,000 draws may be in single precision, good to 0.01%.
        until: the year of the last population; by default the horizon.
        scheduler: the address of a Dask cluster to spread the draws over.
        scenario: "central", or a name from `scenarios`.
        region: a code or a name, for only that region or town and those inside it. Their draws are
            the same as without it.
        Returns the `Forecast`.
        """
        (state, code), until = (
            _selecting(self._centred_on(scenario), region),
            self._last_year(until),
        )
        years, draws = until - self.base_year, self._draws(draws, code)
        limits.check_sampling(draws, seed, years)
        sampling = int(draws), int(seed), scheduler
        ensemble = drawing.ensemble(state, years, *sampling)
        ensemble = replace(ensemble, keeps_ages=True, is_single=drawing.is_single(state, draws))
        if until < self.horizon:
            uncut = partial(drawing.of_whole, state, len(state.years), *sampling)
            ensemble = replace(ensemble, uncut=uncut)
        if faults := state.posterior.faults():
            message = f"The fit has not converged: {'; '.join(map(str, faults))}."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        warn(conditioning.warnings_of(ensemble), ConvergenceWarning)
        return Forecast(Outcome(state, until, ensemble, int(seed), code, with_parts=True))

    def fit(
        self,
        data: Data = (),
        *,
        likelihood: Callable[[dict[str, Any]], Any] | None = None,
        until: int | None = None,
        seed: int = 0,
    ) -> "Model":
        """Condition the model on data, besides any that it was fitted to before.

        data: a path or a pandas table, or a list of them.
        likelihood: your own observation model: a function of `outputs` that calls
            `numpyro.sample(..., obs=)` or `numpyro.factor`, and may sample parameters of its own.
            `outputs` has "year", each indicator by year, and "pyramid" as `[year, sex, age]`, all
            from the base year on. Flows and rates end a year before the stocks.
        until: the last year of those outputs; by default the horizon. Only the years that the
            likelihood reads are sampled.
        seed: a whole number that fixes the sampling.
        Returns the fitted `Model`.
        """
        limits.check_whole_number("seed", seed, 0, limits.MAX_SEED)
        given = read_data(data, self._state.spec.reference_day)
        self._state.places.refuse_towns(given.tables)
        if not given.tables and likelihood is None:
            raise StochpopError("A fit needs at least one table of data, or a likelihood.")
        until = None if until is None else self._last_year(until)

        from stochpop.inference import fitting  # NumPyro is slow to import

        return Model(fitting.fit(self._state, given, likelihood, until, int(seed)))

    def numpyro_model(self, *, until: int | None = None) -> Callable[[], dict[str, Any]]:
        """The whole model as a NumPyro function, for `Predictive`, NUTS, SVI or `render_model`.

        Its parameters are sample sites, named as in `posterior()`, and each indicator is a
        deterministic site by year. The history and any fitted data are factors or observed sites.
        Use it inside `with jax.enable_x64(True):`.

        until: the year of the last population; by default the horizon.
        Returns a function without arguments, which itself returns the `outputs` of `fit`.
        """
        years = self._last_year(until) - self.base_year

        from stochpop.inference import research  # NumPyro is slow to import

        return research.numpyro_model(self._state, years)

    def with_samples(self, samples: Mapping[str, Any] | xr.Dataset) -> "Model":
        """Forecast on from your own inference on `numpyro_model()`.

        Each draw follows one sample through the years that it covers, and then goes on by itself.

        samples: arrays by the names of sites, as `MCMC.get_samples` or a guide's `sample_posterior`
            gives them, with or without a first axis of chains; or a dataset such as `posterior()`.
        Returns the `Model` with those samples as its posterior.
        """
        from stochpop.inference import research  # NumPyro is slow to import

        return Model(research.with_samples(self._state, samples))

    def given(
        self,
        indicator: str,
        year: int | tuple[int, int],
        value: float | tuple[float, float],
        *,
        region: str | None = None,
        label: str = "",
    ) -> "Model":
        """State a view of an indicator, in one year or on average. Call this again to add another.

            model.given("net_migration", (2030, 2070), (200e3, 350e3))

        indicator: the name of a built-in or derived indicator, such as "tfr".
        year: a calendar year, or the first and last year of a period, for its mean.
        value: a number in the indicator's unit, or a pair: an expert's 80% range for it.
        region: the code or name of the region that it is about; by default the whole.
        label: a name for it, in reports and messages.
        Returns the `Model` in whose forecasts other years and paths respond as they are correlated.
        """
        state, said = self._state, (indicator, year, value, region, label)
        new = conditions.stated(state.files, list(state.central().indicators), state.derived, *said)
        others = (x for x in state.conditions if x.subject != new.subject)
        rules = state.rules._replace(conditioning="joint")
        return Model(replace(state, conditions=(*others, new), rules=rules))

    def solve(
        self,
        indicator: str,
        value: float,
        year: int | None = None,
        *,
        lever: str,
        chance: float | None = None,
        side: str | None = None,
        from_year: int | None = None,
        phase_in_years: int = 0,
        draws: int | None = None,
        seed: int = 0,
    ) -> "Solution":
        """Find the level of a lever at which an indicator meets a target.

        indicator: the name of a built-in or derived indicator.
        value: the target, in the indicator's unit.
        year: the year of the target; by default the indicator's last.
        lever: "tfr", "immigration", "emigration", "net-migration" or "retirement-age".
        chance: the share of draws to be on `side`, 0.01 to 0.99. Without it, the central path
            meets the target, or after a fit the median.
        side: "at-least" or "at-most", with `chance`; by default the indicator's good side.
        from_year: when the lever starts; by default the base year, or when a fit's data end.
        phase_in_years: the years that the lever takes to reach its level, which it then holds.
        draws: how many to judge `chance` by; by default as in `forecast`.
        seed: a whole number that fixes those draws.
        Returns the `Solution`: the level, and the model that has it.
        """
        from stochpop.inference import solving

        draws = self._draws(draws)
        limits.check_sampling(draws, seed, self.horizon - self.base_year)
        limits.check_whole_number("phase_in_years", phase_in_years, 0, limits.MAX_YEARS)
        if from_year is not None:
            limits.check_whole_number("from_year", from_year, self.base_year, self.horizon - 1)
        if side not in (None, "at-least", "at-most"):
            raise StochpopError(unknown("side", side, ("at-least", "at-most")))
        side = None if chance is None else side or solving.usual_side(str(indicator))
        keys = {
            "indicator": indicator,
            "value": value,
            "year": year,
            "chance": chance,
            "side": side,
        }
        try:
            asked = Solved.model_validate(
                keys | {"lever": str(lever).replace("_", "-")}, strict=False
            )
        except ValidationError as error:
            problem = error.errors()[0]
            raise StochpopError(f"{problem['loc'][0]}: {describe(problem, Solved)}") from None
        state, answered = solving.solve(self._state, asked, from_year, phase_in_years, draws, seed)
        assert answered.level is not None
        return Solution(answered.level, answered.lever, answered.indicator, Model(state))

    def recover(self, data: Data, free: Sequence[str]) -> "Recovery":
        """Find the smallest smooth change in some hypotheses that gives published populations.

        data: the published populations in persons, as totals or by sex and age: a path or a pandas
            table, or a list of them.
        free: the hypotheses that may change: "tfr", "e0", "e0_male", "e0_female", "immigration",
            "emigration", "net_migration", "immigrant_ages", "emigrant_ages", "immigrant_sex" and
            "regional_migration".
        Returns the `Recovery`: the model with those changes, and how well they are known.
        """
        from stochpop.inference import recovery

        given = read_data(data, self._state.spec.reference_day)
        state, changes, figures = recovery.recover(self._state, given, free)
        assert state.spec.recovered is not None
        new = (*state.spec.recovered.notes(), *state.notes[len(self._state.notes) :])
        warn(new, ConvergenceWarning)
        return Recovery(Model(state), changes, figures)

    def with_prior(self, path: str, function: PathPrior) -> "Model":
        """Replace the prior of one path by a NumPyro function. Do so before fitting.

        Deviations are in percent for `tfr` and `turnover`, about years for `e0_male` and
        `e0_female`, and per 1,000 inhabitants for `net_migration`.

        path: one of those five names.
        function: from calendar years `[year]` to the deviation from the central scenario in each.
            Any `obs=` or `factor` in it counts, in forecasts and in fits.
        Returns the `Model` with that prior.
        """
        if path not in PATHS:
            raise StochpopError(unknown("path", path, PATHS))
        if not callable(function):
            raise StochpopError(f"The prior for {path} must be a function of the years.")
        # A new object keeps what is computed from it, as the function may read changed variables.
        return Model(self._state.with_prior(path, partial(function)))

    def with_housing(
        self, table: str | os.PathLike[str] | pd.DataFrame, *, region: str | None = None
    ) -> "Model":
        """Give towns a housing plan, in place of any that the model has.

        table: a path or a pandas table with the columns `year` and `dwellings`, and optionally
            `region`, `built_percent`, `people_per_dwelling`, `newcomers_percent` and `ages`.
        region: the code or name of the town, for rows that name none.
        Returns the `Model` with that plan.
        """
        return Model(with_housing(self._state, table, region))

    def diagnostics(self) -> pd.DataFrame:
        """The worst `r_hat`, `ess_bulk` and `ess_tail` by variable, and the divergences."""
        posterior = self._state.posterior
        return posterior.diagnostics.assign(divergences=posterior.divergences)

    def posterior(self) -> xr.Dataset:
        """The fit's samples by `chain` and `draw`, as ArviZ takes them."""
        return self._state.posterior.groups["posterior"].copy(deep=True)

    def checks(self) -> pd.DataFrame:
        """Each fitted observation beside what was expected before and after, as in `checks.csv`."""
        return self._state.posterior.checks

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a result folder of up to 1,000 draws, which `stochpop.load` opens as this model.

        folder: the path to write.
        """
        self.forecast(min(self._draws(None), 1000)).save(folder)

    def simulate(
        self, *, around: str = CENTRAL, hold_migration: bool = False, **deviations: Array | float
    ) -> dict[str, jax.Array]:
        """Project paths that deviate from the central scenario, as a JAX function.

        It works under `jit`, `vmap` and `grad`; call it inside `with jax.enable_x64(True):`.

        Migration follows the population, as it does in forecasts: whatever adds people also adds
        migrants in proportion. So more births raise the population by more than those children.

        around: "central", or "posterior" to deviate from the mean of the posterior's draws, which
            honours a fit, conditions and own priors.
        hold_migration: whether to keep the numbers of migrants as they are without the deviations,
            but for deviations of migration itself.
        deviations: by path, one number or one for each year, in the units of `with_prior`.
        Returns each indicator by name, `[year]`.
        """
        for path in deviations.keys() - set(PATHS):
            raise StochpopError(unknown("path", path, PATHS))
        if around not in (CENTRAL, "posterior"):
            raise StochpopError(unknown("value of around", around, (CENTRAL, "posterior")))
        years = self.horizon - self.base_year
        if any(np.shape(x) not in ((), (years,)) for x in deviations.values()):
            raise StochpopError(f"A deviation must be one number, or {years}: one for each year.")
        scenario, middle = simulating.starting_point(self._state, around != CENTRAL, hold_migration)
        zero, paths = jax.numpy.zeros(years), middle.paths
        moved = {name: paths.get(name, zero) + x + zero for name, x in deviations.items()}
        return project(scenario, middle.with_paths({**paths, **moved}))[1]

    def _centred_on(self, scenario: str) -> ModelState:
        """A result of a scenario has that as its own central one."""
        if scenario == CENTRAL:
            return self._state
        parsing.scenario(self._state.spec, scenario)
        return replace(self._state, scenario=scenario)

    def _draws(self, draws: int | None, region: str | None = None) -> int:
        known = self._state.places
        if draws is not None:
            return draws
        if len(known.towns.keys() & known.inside(region or known.whole)) > limits.MANY_TOWNS:
            return limits.DRAWS_OF_MANY_TOWNS
        return limits.REGIONAL_DRAWS if known.regions or known.towns else limits.DRAWS

    def _last_year(self, until: int | None) -> int:
        if until is None:
            return self.horizon
        if isinstance(until, int) and until > self.horizon:
            raise StochpopError(
                f"until is {until}, but the hypotheses of {self.name} end in {self.horizon}. To go "
                "further, copy the model and raise its horizon, to at most "
                f"{limits.MAX_YEARS} years."
            )
        limits.check_whole_number("until", until, self.base_year + 1, self.horizon)
        return int(until)


@dataclass(frozen=True)
class Solution:
    """What `Model.solve` returns. `model` has the `lever` at that `level`.

    The level is in children per woman, persons a year, or years of age.
    """

    level: float
    lever: str
    indicator: str  # the one that meets the target
    model: Model


@dataclass(frozen=True, eq=False)
class Recovery:
    """What `Model.recover` returns. `model` has the changes.

    `changes` has each one `at` a year or an age, with its `unit` and the `sd` that the figures
    leave it. `figures` has each `published` one beside the model's, `before` and `after`.
    """

    model: Model
    changes: pd.DataFrame
    figures: pd.DataFrame
