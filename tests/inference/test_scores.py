import numpy as np
import pandas as pd
from scipy import stats

from stochpop.inference import scores


def test_crps_of_draws_and_of_a_normal_agree_with_its_definition():
    draws, observed = (
        stats.norm(2, 3).ppf((np.arange(20_000) + 0.5) / 20_000),
        np.array([-4.0, 2.5]),
    )
    grid = np.linspace(-40, 40, 400_001)
    integral = np.trapezoid((stats.norm(2, 3).cdf(grid) - (grid >= observed[:, None])) ** 2, grid)
    np.testing.assert_allclose(scores.crps(draws[:, None], observed), integral, rtol=1e-3)
    np.testing.assert_allclose(scores.normal_crps(2, 3, observed), integral, rtol=1e-3)


def test_the_baseline_is_a_random_walk():
    past, years = pd.Series([10.0, 11, 14, 16], range(2000, 2004)), np.array([2004, 2005])
    np.testing.assert_allclose(scores.random_walk(past, years, True), [[18, 20], [1, 2**0.5]])


def test_the_baseline_for_migration_is_the_sum_of_an_autoregression():
    past = pd.Series([2.0, 1, 1, -1, -1, -2], range(2000, 2006)) + 10
    rho, before, now = 5 / 8, past[:-1].to_numpy() - 10, past[1:].to_numpy() - 10
    variance = ((now - rho * before) ** 2).sum() / 3
    mean, sd = scores.summed_autoregression(past, np.array([2006, 2007]))
    np.testing.assert_allclose(mean, [10 - 2 * rho, 20 - 2 * rho - 2 * rho**2])
    np.testing.assert_allclose(sd**2, [variance, variance * ((1 + rho) ** 2 + 1)])


def test_a_failure_is_a_miss_and_makes_its_region_the_worst():
    draws, outcome = np.linspace(-1, 1, 101)[:, None], np.zeros(1)
    keys = {"origin": 2000, "horizon": 1, "indicator": "population"}
    cases = {"A": draws, "B": draws * np.nan, "C": draws * np.nan}
    rows = [scores.rows(x, outcome, np.ones(1), region=name, **keys) for name, x in cases.items()]
    found = scores.calibration(pd.concat(rows), ["indicator"]).iloc[0]
    assert (found.forecasts, round(found.coverage_80), found.median_crps_ratio) == (3, 33, np.inf)
