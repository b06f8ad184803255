"""A history's posterior without NUTS, for the hundreds of fits of a backtest.

Around priors from the world, it is nearly normal. Newton's method finds that normal, and draws from
it are the proposals of independent Metropolis chains, which correct what is not normal. The chains
have the same posterior as NUTS, and an R-hat that shows when the proposals were poor. Then the
normal moves to where they weighed most, and longer chains are run and thinned.
"""

from typing import NamedTuple

import jax
import numpy as np
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin

from stochpop.engine.arrays import Array
from stochpop.inference.sampler import Chains
from stochpop.support.programs import Program
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.dynamics import Process
from stochpop.uncertainty.path_history import PathHistory
from stochpop.uncertainty.priors import Prior

_CHAINS, _SAMPLES = 4, 200
_NEWTON_STEPS, _STEP = 6, 1e-5
_THINNINGS = (1, 4, 8, 16, 32)
MAX_R_HAT = 1.05
_WIDER = 1.05  # proposals must not be narrower than the posterior


class MetropolisRun(NamedTuple):
    chains: Chains
    r_hat: float
    effective_size: float


def _energy(standardised: Array, prior: Prior, history: PathHistory) -> jax.Array:
    likelihood = Process(prior.parameters(standardised)).log_densities(history).sum()
    return (standardised**2).sum() / 2 - likelihood


@Program
def _energies(points: Array, prior: Prior, history: PathHistory) -> jax.Array:
    return jax.vmap(_energy, (0, None, None))(points, prior, history)


@Program
def _gradients(points: Array, prior: Prior, history: PathHistory) -> jax.Array:
    return jax.vmap(jax.grad(_energy), (0, None, None))(points, prior, history)


def _at_mode(size: int, data: tuple) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the nearest normal, and a root of its covariance."""
    mode, nearby = np.zeros(size), _STEP * np.eye(size + 1, size, -1)
    for _ in range(_NEWTON_STEPS):
        gradient, *others = np.nan_to_num(_gradients(mode + nearby, *data))
        hessian = (np.array(others) - gradient) / _STEP
        curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        factor = axes / np.sqrt(np.maximum(curvature, 0.5))  # the prior alone gives 1
        step = np.clip(factor.T @ gradient, -3, 3)
        mode = mode - factor @ step
        if step @ step < 0.3:
            break
    return mode, factor


def visited(log_weights: np.ndarray, chains: int, random: np.random.Generator) -> np.ndarray:
    """`[chain, step]`: the proposal at which each chain stands."""
    at = np.arange(len(log_weights)).reshape(chains, -1)
    bars = log_weights[at] - np.log(random.random(at.shape))
    for step in range(1, at.shape[1]):
        stays = bars[:, step] < log_weights[at[:, step - 1]]
        at[stays, step] = at[stays, step - 1]
    return at


def _weighted_moments(normal: np.ndarray, log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `_at_mode`. The largest weights are cut, so that enough proposals have a say."""
    most = np.sort(log_weights)[-3 * normal.shape[1]]
    weights = np.exp(np.minimum(log_weights - most, 0))
    covariance = (np.cov(normal.T, aweights=weights) + np.eye(normal.shape[1])) / 2
    return weights @ normal / weights.sum(), np.linalg.cholesky(covariance)


@double_precision
def sample(prior: Prior, history: PathHistory) -> MetropolisRun:
    size, data = len(prior.names), jax.device_put((prior, history))
    (mean, factor), random = _at_mode(size, data), np.random.default_rng(0)
    for thinning in _THINNINGS:
        normal = random.standard_normal((thinning * _CHAINS * _SAMPLES, size))
        factor = _WIDER * factor
        proposals = mean + normal @ factor.T
        energies = np.concatenate([_energies(x, *data) for x in np.split(proposals, thinning)])
        log_weights = np.nan_to_num((normal**2).sum(axis=1) / 2 - energies, nan=-np.inf)
        draws = proposals[visited(log_weights, _CHAINS, random)[:, thinning - 1 :: thinning]]
        if (r_hat := split_gelman_rubin(draws).max()) <= MAX_R_HAT:
            break
        shift, root = _weighted_moments(normal, log_weights)
        mean, factor = mean + factor @ shift, factor @ root
    chains = Chains(draws, {"diverging": np.zeros(draws.shape[:2], bool)})
    return MetropolisRun(chains, r_hat, effective_sample_size(draws).min())
