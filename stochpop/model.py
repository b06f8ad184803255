"""The model: what `stochpop.load` returns."""

import os
import warnings
from dataclasses import dataclass, replace

import jax
import numpy as np
import pandas as pd
import xarray as xr
from pydantic import ValidationError

from stochpop.data.given import Data, read_data
from stochpop.engine import projection
from stochpop.engine.arrays import Array
from stochpop.forecast import Forecast, Projection
from stochpop.inference.conditioning import Condition
from stochpop.inference.questions import checked_year
from stochpop.inference.state import ModelState
from stochpop.modelfile.fields import describe
from stochpop.modelfile.parsing import CENTRAL
from stochpop.modelfile.variants import Solved
from stochpop.results import storage
from stochpop.results.outcome import Outcome
from stochpop.support import limits
from stochpop.support.axes import PATHS
from stochpop.support.errors import ConvergenceWarning, StochpopError, unknown
from stochpop.uncertainty.priors import PathPrior


def load(model: str | os.PathLike[str] = "ine-2026", *, data: Data = ()) -> "Model":
    """Open a shipped model by name, a model folder, or a result folder such as a saved fit.

    `data` supplies a base population or history that the model lacks, or revises its own.
    """
    return Model(storage.load(model, data))


class Model:
    """A central scenario with priors around it. It never changes: methods return new objects."""

    def __init__(self, state: ModelState) -> None:
        self._state = state

    def __repr__(self) -> str:
        rows = len(self._state.observations) + len(self._state.regional_observations)
        fitted = f", fitted to {rows:,} observations" if rows else ""
        return f"<Model {self.name}: {self.base_year} to {self.horizon}{fitted}>"

    @property
    def name(self) -> str:
        return self._state.setup.inputs.name

    @property
    def base_year(self) -> int:
        return self._state.setup.spec.base_year

    @property
    def horizon(self) -> int:
        """The last 1 January that the model reaches."""
        return self._state.setup.spec.horizon

    @property
    def scenarios(self) -> dict[str, str]:
        """The names of the model's scenarios, and what each assumes."""
        return {
            x: str(y.description) for x, y in self._state.setup.inputs.document.variants.items()
        }

    def project(self, *, scenario: str = CENTRAL, until: int | None = None) -> Projection:
        """The deterministic projection of the central scenario, or of a named one."""
        setup = self._state.setup
        (setup.central if setup.spec.regions is None else setup.regional)(scenario)
        return Projection(Outcome(self._state, self._last_year(until), scenario))

    def forecast(
        self,
        draws: int | None = None,
        seed: int = 0,
        *,
        until: int | None = None,
        scheduler: str | None = None,
    ) -> Forecast:
        """Draw futures: 10,000, or 1,000 for regions, unless you say how many.

        One seed gives one result, and more draws or years only add to it. `scheduler` is the
        address of a Dask cluster to spread the draws over.
        """
        state, until = self._state, self._last_year(until)
        years, draws = until - self.base_year, self._draws(draws)
        limits.check_sampling(draws, seed, years)
        ensemble = state.ensemble(years, int(draws), int(seed), scheduler)
        if faults := state.posterior.faults():
            message = f"The fit has not converged: {'; '.join(map(str, faults))}."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        regional = state.regional_ensemble(ensemble, int(seed))
        return Forecast(Outcome(state, until, CENTRAL, ensemble, int(seed), regional))

    def fit(self, data: Data, *, seed: int = 0) -> "Model":
        """The model conditioned on one or more tables, besides any that it was fitted to before."""
        limits.check_whole_number("seed", seed, 0, limits.MAX_SEED)
        given = read_data(data)
        if not given.tables:
            raise StochpopError("A fit needs at least one table of data.")

        from stochpop.inference import fitting  # NumPyro and ArviZ take seconds to import

        state = fitting.fit_tables(self._state, given, int(seed))
        notes, sources = given.notes + state.notes, state.sources + given.sources
        return Model(replace(state, notes=notes, sources=sources))

    def given(self, indicator: str, year: int, value: float | tuple[float, float]) -> "Model":
        """The model whose forecasts take an indicator's value in one year as known.

        A pair is an expert's 80% range for it. The other years and paths respond as they are
        correlated with it. Call this again to add a condition.
        """
        outcome = Outcome(self._state, self.horizon)
        year = checked_year(indicator, year, list(outcome.central.indicators), outcome.years)
        ends = np.ravel(value) if np.shape(value) in ((), (2,)) else np.array([np.nan])
        if ends.dtype.kind not in "iuf" or not (np.isfinite(ends).all() and ends[0] <= ends[-1]):
            raise StochpopError(f"A condition is a number or a rising pair of them, not {value!r}.")
        others = (x for x in self._state.conditions if x[:2] != (indicator, year))
        conditions = (*others, Condition(indicator, year, float(ends[0]), float(ends[-1])))
        return Model(replace(self._state, conditions=conditions))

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
        """The level of a lever at which an indicator meets `value` in `year`.

        The lever is "tfr", "immigration", "emigration", "net-migration" or "retirement-age". It
        holds that level from `from_year`, or reaches it `phase_in_years` later. The central path
        meets the target; or, with a `chance`, that share of the draws is on its `side`, "at-least"
        or "at-most".
        """
        from stochpop.inference import solving

        draws = self._draws(draws)
        limits.check_sampling(draws, seed, self.horizon - self.base_year)
        limits.check_whole_number("phase_in_years", phase_in_years, 0, limits.MAX_YEARS)
        if from_year is not None:
            limits.check_whole_number("from_year", from_year, self.base_year, self.horizon - 1)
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

    def with_prior(self, path: str, function: PathPrior) -> "Model":
        """The model with a NumPyro function as the prior of one path.

        `function(years)` returns that path's deviation from the central scenario in each year:
        percent for `tfr` and `turnover`, about years for `e0_male` and `e0_female`, and per 1,000
        inhabitants for `net_migration`. Set it before fitting.
        """
        if path not in PATHS:
            raise StochpopError(unknown("path", path, PATHS))
        if not callable(function):
            raise StochpopError(f"The prior for {path} must be a function of the years.")
        if self._state.has_data and self._state.own_priors.get(path, function) is not None:
            raise StochpopError("A prior cannot change after a fit. Set it first, and then fit.")
        return Model(replace(self._state, own_priors={**self._state.own_priors, path: function}))

    def diagnostics(self) -> pd.DataFrame:
        """ArviZ's worst `r_hat`, `ess_bulk` and `ess_tail` by variable, and the divergences."""
        posterior = self._state.posterior
        return posterior.diagnostics.assign(divergences=posterior.divergences)

    def posterior(self) -> xr.Dataset:
        """The samples of NUTS by `chain` and `draw`, as ArviZ takes them."""
        return self._state.posterior.groups["posterior"].copy(deep=True)

    def checks(self) -> pd.DataFrame:
        """Each fitted observation beside what was expected before and after, as in `checks.csv`."""
        return self._state.checks()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a result folder of 1,000 draws, which `stochpop.load` opens as this model."""
        self.forecast(1000).save(folder)

    def simulate(self, **deviations: Array | float) -> dict[str, jax.Array]:
        """The indicators by year when paths deviate from the central scenario, as a JAX function.

        Each deviation is one number or one for each year, in the units of `with_prior`. It works
        under `jit`, `vmap` and `grad`; call it inside `with jax.enable_x64(True):`.
        """
        for path in deviations.keys() - set(PATHS):
            raise StochpopError(unknown("path", path, PATHS))
        with jax.ensure_compile_time_eval():
            scenario = self._state.setup.central().scenario
        years = self.horizon - self.base_year
        columns = [deviations.get(path, 0.0) for path in PATHS]
        if any(np.shape(column) not in ((), (years,)) for column in columns):
            raise StochpopError(f"A deviation must be one number, or {years}: one for each year.")
        paths = jax.numpy.stack([jax.numpy.zeros(years) + column for column in columns], axis=-1)
        return projection.project(scenario, projection.Deviations(paths))[1]

    def _draws(self, draws: int | None) -> int:
        usual = limits.DRAWS if self._state.setup.spec.regions is None else limits.REGIONAL_DRAWS
        return usual if draws is None else draws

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
    """What `Model.solve` returns. `model` has the lever at that `level`."""

    level: float
    lever: str
    indicator: str  # the one that meets the target
    model: Model
