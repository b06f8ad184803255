import monte_carlo as mc
import numpy as np

from stochpop.regions import pooling


def test_pooling_recovers_simulated_volatility():
    random, people = np.random.default_rng(0), np.geomspace(1e4, 1e7, 60)
    sigma, paths = 2 * (people / 3e5) ** -0.3, np.zeros((60, 125))
    for year in range(1, 125):
        paths[:, year] = 0.88 * paths[:, year - 1] + sigma * random.standard_normal(60)
    seen = pooling.LinearObservations(
        np.eye(25), paths[:, -25:] + random.normal(0, 0.5, (60, 25)), np.full((60, 25), 1e-3)
    )
    pooled = pooling.pool(1.0, people, np.full(60, 0.5), seen)
    # From n yearly shocks, ln sigma has the error 1 / sqrt(2 n). Pooling can only improve on that.
    errors = np.log(np.median(pooled.sigma, axis=0) / sigma)
    assert np.sqrt(np.mean(errors**2)) < 1 / np.sqrt(2 * 24)
    # Only the lasting part of a region's own error is kept.
    assert np.abs(errors - errors.mean()).max() < mc.Z * pooling.LASTING / np.sqrt(2 * 24)
    # Least squares on all the shocks has the error sqrt((1 - rho^2) / n).
    mc.assert_agree(mc.Estimate(pooled.rho.mean(), np.sqrt((1 - 0.88**2) / (60 * 24))), 0.88)


def test_draws_have_the_variance_of_their_parameters():
    random, chance = np.random.default_rng(0), np.array([0.5, 3.0])
    rho, sigma = np.resize([0.6, 0.9], 1000), np.resize([[1.0, 0.2], [2.0, 0.5]], (1000, 2))
    pooled = pooling.RegionalPosterior(rho, sigma, chance, None)
    draws = np.array([pooled.draw(10, random)[:, -1] for _ in range(10_000)])
    # The start is known but for chance, and what is known of it fades.
    lasting = sigma**2 / (1 - rho[:, None] ** 2)
    variance = lasting - rho[:, None] ** 20 * lasting**2 / (lasting + chance**2) + chance**2
    mc.assert_agree(mc.mean(draws), 0)
    mc.assert_agree(mc.sd(draws), np.sqrt(variance.mean(axis=0)))


def test_siblings_and_neighbours_share_their_shocks():
    # The first two have one parent, and the last two of the first three are neighbours.
    ancestors, beside = [[0], [0], *[[]] * 198], [[], [2], [1], *[[]] * 197]
    loadings = pooling.loadings(ancestors, beside, np.full(200, 1 / 200))
    shocks = loadings.shocks(np.random.default_rng(0).normal(size=(20_000, loadings.independent)))
    for other, shared in ((1, 1.0), (0, 0.42), (2, 0.3), (3, 0.0)):
        mc.assert_agree(mc.mean(shocks[:, 1] * shocks[:, other]), shared, bias=0.01)
