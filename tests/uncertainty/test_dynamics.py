"""The paths' model: its likelihood, its simulation and what it makes of shocks and breaks."""

import jax
import numpy as np
import pytest
from helpers import spain_totals
from scipy import stats

from stochpop.data.implied import all_indicators
from stochpop.data.reading import read_table
from stochpop.uncertainty import path_history
from stochpop.uncertainty.dynamics import Process
from stochpop.uncertainty.path_history import PathHistory
from stochpop.uncertainty.paths import PARAMETERS, PATHS
from stochpop.uncertainty.priors import Prior

pytestmark = pytest.mark.usefixtures("x64")
TFR, E0_MALE, _, NET_MIGRATION, TURNOVER = range(len(PATHS))


def at_prior_median(**fixed):
    ranges = {name.replace("__", "."): (value, value) for name, value in fixed.items()}
    return Process(Prior.from_ranges(ranges).parameters(np.zeros(len(PARAMETERS))))


def known(values):
    return PathHistory(
        values, np.ones(values.shape, bool), 0 * values, np.zeros(values.shape, bool)
    )


def spain(shock_years=(2020, 2021, 2022)):
    observed = all_indicators(read_table(spain_totals(1975, 2026)))
    return path_history.of_indicators(
        list(PATHS.values()), observed, np.arange(1986, 2026), shock_years
    )


def test_a_prior_is_its_80_percent_range():
    stated = {"tfr.shock_percent": (1.0, 4.0), "e0.correlation_of_sexes": (0.2, 0.9)}
    z = np.outer(stats.norm.ppf([0.1, 0.9]), np.ones(len(PARAMETERS)))
    draws = Prior.from_ranges(stated).parameters(z)
    for name, ends in stated.items():
        np.testing.assert_allclose(draws[name], ends, rtol=1e-9)


def test_the_filter_gives_the_density_of_the_state_equations():
    """With normal shocks, the TFR path is one multivariate normal, built here from its shocks."""
    process, years = at_prior_median(tfr__tail_degrees=1e8), 12
    d = process.d
    rho, phi = float(d.rho[TFR]), float(d.phi[TFR])
    move = np.array([[1, 0, 0], [0, rho, phi], [0, 0, phi]])
    loading = np.array([[d.level_sd[TFR], 0, 0], [0, d.gap_sd[TFR], 0], [0, 0, 0]], float)
    loading[1:, 2] = d.trend_sd[TFR]
    state = np.zeros((3, 3 * (years + 1)))
    state[1, 1], state[2, 2] = 1000, d.trend_sd[TFR] / np.sqrt(1 - phi**2)
    weights = []
    for year in range(1, years + 1):
        state = move @ state
        state[:, 3 * year : 3 * year + 3] = loading
        weights.append(state[0] + state[1])
    values = np.zeros((years, 5))
    values[:, TFR] = 30 + np.random.default_rng(0).normal(0, 2, years).cumsum()
    seen = np.zeros((years, 5), bool)
    seen[[0, 1, 2, 5, 6, 7, 8, 11], TFR] = True
    rows = np.array(weights)[seen[:, TFR]]
    normal = stats.multivariate_normal(np.full(len(rows), d.first_level[TFR]), rows @ rows.T)
    found = process.log_density(known(values)._replace(known=seen)) - len(rows) * np.log(np.pi) / 2
    assert found == pytest.approx(normal.logpdf(values[seen]), abs=1e-4)


def test_the_likelihood_is_the_density_of_the_simulation():
    process = at_prior_median(tfr__correlation_with_migration=0.5)
    state = process.surprises(spain())[0]
    noise = np.random.default_rng(0).standard_t(4, (6, 5))
    jacobian = jax.jacobian(lambda x: process.simulate(state, x))(noise).reshape(30, 30)
    expected = stats.t.logpdf(noise, process.d.degrees).sum() - np.linalg.slogdet(jacobian)[1]
    found = (
        process.log_density(known(process.simulate(state, noise)), state) - 30 * np.log(np.pi) / 2
    )
    assert found == pytest.approx(expected, abs=1e-8)


def test_a_declared_shock_does_not_move_life_expectancy():
    process = at_prior_median()

    def forecast_from(history, years):
        state = process.surprises(jax.tree.map(lambda x: x[:years], history))[0]
        return process.simulate(state, np.zeros((40 - years, 5)))[-1, E0_MALE]

    from_2019 = forecast_from(spain(), 34)
    assert abs(forecast_from(spain(), 35) - from_2019) < 0.05
    assert forecast_from(spain(shock_years=()), 35) < from_2019 - 0.3


def test_a_series_has_a_level_of_its_own():
    process, history = at_prior_median(), spain()
    assert np.flatnonzero(history.breaks[:, TURNOVER]).tolist() == [2021 - 1986]
    assert not history.breaks[:, NET_MIGRATION].any()
    lower = history.values.copy()
    lower[: 2021 - 1986, TURNOVER] -= 40
    moved = history._replace(values=lower)
    assert abs(process.log_density(moved) - process.log_density(history)) < 0.1
    unbroken = [x._replace(breaks=x.breaks & False) for x in (moved, history)]
    assert abs(process.log_density(unbroken[0]) - process.log_density(unbroken[1])) > 1
