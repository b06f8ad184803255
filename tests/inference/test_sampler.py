import jax.numpy as jnp
import monte_carlo as mc
import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy.special import digamma, polygamma

from stochpop.inference import sampler
from stochpop.inference.whitening import Whitening
from stochpop.modelfile.schema import Sampler


def test_gradients_give_a_normals_covariance_without_sampling_error():
    random = np.random.default_rng(0)
    root = np.eye(6) + random.normal(0, 0.3, (6, 6))
    covariance = root @ root.T
    points = random.normal(0, 30, (40, 6))  # few, and not even drawn from it
    slopes = points @ np.linalg.inv(covariance)
    factor = Whitening(np.ones(6), np.eye(6)).learned(points, slopes).factor
    np.testing.assert_allclose(factor @ factor.T, covariance, atol=0.02)


def test_directions_that_the_draws_never_took_stay_as_they_were():
    points = np.outer(np.arange(20.0), [1, 0, 0])
    factor = Whitening(np.zeros(3), np.diag([1.0, 2, 3])).learned(points, points).factor
    np.testing.assert_allclose(factor, np.diag([1.0, 2, 3]), atol=1e-9)


def skewed(shape):
    size = numpyro.sample("size", dist.Gamma(shape))
    numpyro.sample("near", dist.Normal(5 * jnp.log(size), 1))


def test_chains_follow_a_skewed_and_correlated_posterior(x64):
    target = sampler.Target(skewed, np.float64(2), {"size": np.zeros(()), "near": np.zeros(())})
    chains = next(sampler.nuts(target, sampler.laplace(target), Sampler(), 0, "Sampling"))
    sites = sampler.unflatten(target.layout, chains.positions)
    size, rest = sites["size"], sites["near"] - 5 * sites["size"]
    mc.assert_agree(mc.chain_mean(size), digamma(2))
    mc.assert_agree(mc.chain_mean((size - digamma(2)) ** 2), polygamma(1, 2))
    mc.assert_agree(mc.chain_mean(rest**2), 1)
