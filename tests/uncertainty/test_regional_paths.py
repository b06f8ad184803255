import numpy as np
import pytest

from stochpop.uncertainty import regional_paths


def test_pooling_recovers_simulated_volatility():
    random, people = np.random.default_rng(0), np.geomspace(1e4, 1e7, 60)
    sigma, paths = 2 * (people / 3e5) ** -0.3, np.zeros((60, 125))
    for year in range(1, 125):
        paths[:, year] = 0.88 * paths[:, year - 1] + sigma * random.standard_normal(60)
    seen = regional_paths.LinearObservations(
        np.eye(25), paths[:, -25:] + random.normal(0, 0.5, (60, 25)), np.full((60, 25), 1e-3)
    )
    pooled = regional_paths.pool(1.0, people, np.full(60, 0.5), seen)
    np.testing.assert_allclose(np.median(pooled.sigma, axis=0), sigma, rtol=0.2)
    assert pooled.rho.mean() == pytest.approx(0.88, abs=0.04)
    draws = np.array([regional_paths.sample(pooled, 10, random)[:, -1] for _ in range(2000)])
    np.testing.assert_allclose(draws.std(axis=0), np.hypot(sigma * 2.02, 0.5), rtol=0.25)
