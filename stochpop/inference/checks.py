"""Predictive checks: where each observation falls among what a forecast expected of it."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from stochpop.data import table as tables
from stochpop.engine.arrays import Array
from stochpop.engine.projection import Scenario
from stochpop.inference import derived_draws, drawing
from stochpop.inference.implied_rates import ImpliedRates
from stochpop.inference.measurement import SHARE_DEGREES, ObservationArrays, expected
from stochpop.inference.numpyro_model import EXPECTED
from stochpop.inference.posing import FitProblem
from stochpop.inference.sampler import SiteValues
from stochpop.inference.samples import ROW
from stochpop.inference.state import ModelState
from stochpop.support.programs import Program
from stochpop.uncertainty.deviations import Deviations, project
from stochpop.uncertainty.tables import indicator_table

_DRAWS = 1000


@Program
def _expected(
    scenario: Scenario, deviations: Deviations, levels: Array, rows: ObservationArrays
) -> jax.Array:
    return jax.lax.map(
        lambda draw: expected(*project(scenario, draw[0]), draw[1], rows), (deviations, levels)
    )


def _predictive(mean: np.ndarray, rows: ObservationArrays, seed: int) -> pd.DataFrame:
    """From `mean[draw, row]`: the median and 95% range of a new observation, and its percentile."""
    is_share, sd = np.asarray(rows.out_of) > 0, np.asarray(rows.sd)
    random = np.random.default_rng(seed)
    noise = np.where(
        is_share, random.standard_t(SHARE_DEGREES, mean.shape), random.standard_normal(mean.shape)
    )
    low, median, high = np.quantile(mean + sd * noise, [0.025, 0.5, 0.975], axis=0)
    error = (np.asarray(rows.value) - mean) / sd
    below = special.ndtr(error)
    below[:, is_share] = special.stdtr(SHARE_DEGREES, error[:, is_share])
    return pd.DataFrame(
        {"q025": low, "q50": median, "q975": high, "percentile": 100 * below.mean(0)}
    )


def expected_before(before: ModelState, problem: FitProblem, seed: int) -> np.ndarray:
    """`[draw, row]`, by the earlier forecast."""
    if problem.data.rows is None:
        return np.zeros((1, 0))
    levels = np.random.default_rng(seed).standard_normal((_DRAWS, problem.model.series, 2))
    deviations = drawing.deviations(before, problem.data.setup.fitted_years, _DRAWS, seed)
    return np.asarray(_expected(problem.data.scenario, deviations, levels, problem.data.rows))


def of_rows(problem: FitProblem, before: np.ndarray, after: SiteValues, seed: int) -> xr.Dataset:
    """Each observation beside what the earlier forecast, and then the fit, expected of it."""
    rows, arrays = problem.rows, problem.data.rows
    columns = [
        tables.public(rows).assign(series=rows["series"], sd=rows["sd"]).drop(columns="region")
    ]
    means = dict.fromkeys(("before", "after"), before)
    if arrays is None:
        arrays = ObservationArrays._make([*np.zeros((7, 0)), None, {}])
    else:
        means["after"] = np.concatenate(after.values[EXPECTED])
    columns += [_predictive(x, arrays, seed).add_prefix(f"{when}_") for when, x in means.items()]
    labels = pd.Series([str(tables.describe(row)) for row in rows.itertuples()], dtype=str)
    again = labels.groupby(labels).cumcount()
    labels = labels.where(again == 0, labels + " #" + (again + 1).astype(str))
    return _as_dataset(pd.concat(columns, axis=1)).assign_coords({ROW: labels.to_numpy(str)})


def earlier_groups(state: ModelState, seed: int) -> dict[str, xr.Dataset]:
    """What a fit keeps of the forecast before it: its quantiles, and its mean rates."""
    spec, central = state.spec, state.central()
    ensemble = drawing.of_whole(state, len(state.years), 4 * _DRAWS, seed)
    ensemble = replace(ensemble, is_single=drawing.is_single(state, ensemble.draws))
    walks = derived_draws.walks(state, ensemble, drawing.streams(state, seed))
    draws = derived_draws.values(state, ensemble, walks)
    lines = derived_draws.weighing(state).of_one(central.years.population, central.indicators)
    years = np.arange(spec.base_year, spec.horizon + 1)
    table = indicator_table(
        spec.region, years, central.indicators | lines, ensemble.indicators | draws
    )
    rates = ImpliedRates.of_draws(spec.base_year, ensemble).to_dataset()
    return {
        "earlier_forecast": _as_dataset(table.drop(columns=["region", "central"])),
        "earlier_rates": rates.assign_attrs(retirement_age=str(spec.retirement_age)),
    }


def _as_dataset(table: pd.DataFrame) -> xr.Dataset:
    return xr.Dataset(
        {
            name: (ROW, column.to_numpy(None if pd.api.types.is_numeric_dtype(column) else str))
            for name, column in table.items()
        }
    )
