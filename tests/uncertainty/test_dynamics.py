"""The paths' model: its likelihood, its simulation and what it makes of shocks and breaks."""

import jax
import numpy as np
import pytest
from helpers import spain_totals
from scipy import stats

from stochpop.data.implied import all_indicators
from stochpop.data.reading import read_table
from stochpop.engine import links
from stochpop.uncertainty import path_history, world
from stochpop.uncertainty.dynamics import Process
from stochpop.uncertainty.path_history import PathHistory
from stochpop.uncertainty.paths import PARAMETERS, PATHS
from stochpop.uncertainty.priors import Prior

pytestmark = pytest.mark.usefixtures("x64")
TFR, E0_MALE, _, NET_MIGRATION, TURNOVER = range(len(PATHS))


FORMAT_1 = {name: x.default for name, x in PARAMETERS.items() if x.neutral is None}


def at_prior_median(ranges=FORMAT_1, **fixed):
    prior = Prior.from_ranges(ranges)
    return Process(prior.at(0 * prior.sd) | {x.replace("__", "."): y for x, y in fixed.items()})


def of_the_world(**fixed):
    return at_prior_median(world.known_before(2026).ranges(), **fixed)


def known(values, is_ahead=False):
    yes = np.ones(values.shape, bool)
    return PathHistory(values, yes, 0 * values, ~yes, yes & is_ahead)


def steady(tfr=1.6, e0=(78, 83), years=40, seed=0):
    """A history that wavers around these levels."""
    levels = [links.log_percent(tfr), *links.e0_logit(np.array(e0, float)), 0, 200]
    return np.array(levels) + np.random.default_rng(seed).normal(0, 0.3, (years, len(PATHS)))


def next_year(process, values):
    """The expected values and the scales of their surprises."""
    state = process.surprises(known(values))[0]
    plain = np.asarray(process.simulate(state, np.zeros((1, len(PATHS)))))
    return plain[0], np.asarray(process.surprises(known(plain, True), state)[2][0])


def spain(shock_years=(2020, 2021, 2022)):
    observed = all_indicators(read_table(spain_totals(1975, 2026)))
    paths, years = list(PATHS.values()), np.arange(1986, 2026)
    shocks = path_history.shock_noise(paths, years, shock_years)
    return path_history.of_indicators(paths, observed, years, shocks)


def test_a_prior_is_its_80_percent_range():
    stated = {"tfr.shock_percent": (1.0, 4.0), "e0.correlation_of_sexes": (0.2, 0.9)}
    z = np.outer(stats.norm.ppf([0.1, 0.9]), np.ones(len(stated)))
    draws = Prior.from_ranges(stated).parameters(z)
    for name, ends in stated.items():
        np.testing.assert_allclose(draws[name], ends, rtol=1e-9)


def test_the_filter_gives_the_density_of_the_state_equations():
    """With normal shocks, the TFR path is one multivariate normal, built here from its shocks."""
    process, years = at_prior_median(tfr__tail_degrees=1e8), 12
    d = process.fixed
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
    found = process.log_densities(known(values)._replace(known=seen)).sum()
    assert found == pytest.approx(normal.logpdf(values[seen]), abs=1e-4)


@pytest.mark.parametrize("tfr", [1.3, 2.6, 6.2])
def test_the_likelihood_is_the_density_of_the_simulation(tfr):
    process = of_the_world(tfr__correlation_with_migration=0.5, tfr__unrest=1.0, e0__unrest=-1.0)
    state = process.surprises(known(steady(tfr, (88 - 6 * tfr, 92 - 6 * tfr))))[0]
    noise = np.random.default_rng(0).standard_t(4, (6, 5))
    jacobian = jax.jacobian(lambda x: process.simulate(state, x))(noise).reshape(30, 30)
    expected = stats.t.logpdf(noise, process.degrees).sum() - np.linalg.slogdet(jacobian)[1]
    later = known(process.simulate(state, noise), True)
    found = process.log_densities(later, state).sum()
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

    def gap(one, other):
        return abs(process.log_densities(one).sum() - process.log_densities(other).sum())

    assert gap(moved, history) < 0.1
    assert gap(*(x._replace(breaks=x.breaks & False) for x in (moved, history))) > 1


def test_fertility_falls_during_the_transition_and_then_settles():
    process = of_the_world()
    ahead = process.simulate(process.surprises(known(steady(6)))[0], np.zeros((150, len(PATHS))))
    tfr = np.exp(np.asarray(ahead[:, TFR]) / 100)
    assert (np.diff(tfr[tfr > 2.1])[15:] < 0).all()
    assert tfr[50] < 4.5
    assert 1.2 < tfr[-1] < 2.1
    assert abs(tfr[-1] - tfr[-11]) < 0.02


def test_a_low_fertility_country_does_not_learn_its_volatility_from_its_transition():
    process, calm = of_the_world(), steady(1.6)
    calm[:25, TFR] = np.linspace(180, 125, 25)
    calm[25:, TFR] = np.linspace(120, 47, 15)
    in_transition, since = calm.copy(), np.vstack([calm, steady(1.6, years=10)])
    in_transition[:20, TFR] += 10 * (-1) ** np.arange(20)

    def volatility(values):
        return process.surprises(known(values))[0].volatility[TFR]

    assert volatility(in_transition[:25]) == volatility(calm[:25]) == 0
    restless = since.copy()
    restless[-8:, TFR] += 10 * (-1) ** np.arange(8)
    assert next_year(process, restless)[1][TFR] > 1.2 * next_year(process, since)[1][TFR]


def test_high_mortality_gains_faster_and_scatters_more():
    process, found = of_the_world(e0__volatility_response=0.0), []
    for e0 in ((44, 47), (80, 85)):
        state = process.surprises(known(steady(e0=e0)))[0]
        ahead = process.simulate(state._replace(trend=0 * state.trend), np.zeros((10, len(PATHS))))
        found.append(
            (
                ahead[-1, 1:3].sum() - ahead[0, 1:3].sum(),
                next_year(process, steady(e0=e0))[1][E0_MALE],
            )
        )
    assert (np.array(found[0]) > np.array(found[1])).all()


def test_the_gap_between_the_sexes_returns_to_a_usual_one():
    process, gaps = of_the_world(), []
    for e0 in ((79, 79), (72, 86)):
        ahead = process.simulate(process.surprises(known(steady(e0=e0)))[0], np.zeros((100, 5)))
        gaps.append(float(ahead[-1, E0_MALE + 1] - ahead[-1, E0_MALE]))
    assert min(gaps) > 2
    assert abs(gaps[0] - gaps[1]) < 14 / 4


def test_a_small_country_has_larger_shocks_of_migration():
    small, large = (
        next_year(
            of_the_world(net_migration__millions=x, net_migration__volatility_response=0.0),
            steady(),
        )[1]
        for x in (1.0, 100.0)
    )
    assert small[NET_MIGRATION] > 2 * large[NET_MIGRATION]
    assert small[TFR] == large[TFR]
