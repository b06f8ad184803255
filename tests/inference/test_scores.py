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
    mean, sd = scores.random_walk(past, years, False, cumulative=True)
    np.testing.assert_allclose([mean, sd**2], [[16, 32], [14 / 3, 5 * 14 / 3]])
