"""A history's posterior without NUTS, for the hundreds of fits of a backtest.

Around priors from the world, it is nearly normal. Newton's method finds that normal, and draws from
it are the proposals of independent Metropolis chains, which correct what is not normal. The chains
have the same posterior as NUTS, and an R-hat that shows when the proposals were poor.
"""

from typing import NamedTuple

import jax
import numpy as np
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin

from stochpop.engine.arrays import Array
from stochpop.inference.sampler import Chains
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.dynamics import Process
from stochpop.uncertainty.path_history import PathHistory
from stochpop.uncertainty.priors import Prior

_CHAINS, _SAMPLES = 4, 200
_NEWTON_STEPS, _STEP = 6, 1e-5
_WIDER = 1.05  # proposals must not be narrower than the posterior


class MetropolisRun(NamedTuple):
    chains: Chains
    r_hat: float
    effective_size: float


def _energy(standardised: Array, prior: Prior, history: PathHistory) -> jax.Array:
    likelihood = Process(prior.parameters(standardised)).log_densities(history).sum()
    return (standardised**2).sum() / 2 - likelihood


_energies = jax.jit(jax.vmap(_energy, (0, None, None)))
_gradients = jax.jit(jax.vmap(jax.grad(_energy), (0, None, None)))


@double_precision
def sample(prior: Prior, history: PathHistory) -> MetropolisRun:
    size, data = len(prior.names), jax.device_put((prior, history))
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

    random = np.random.default_rng(0)
    normal = random.standard_normal((_CHAINS * _SAMPLES, size))
    proposals = mode + _WIDER * normal @ factor.T
    weights = (normal**2).sum(axis=1) / 2 - np.asarray(_energies(proposals, *data))
    weights = np.nan_to_num(weights, nan=-np.inf)
    at = np.arange(len(weights)).reshape(_CHAINS, _SAMPLES)
    bars = weights[at] - np.log(random.random(at.shape))
    for step in range(1, _SAMPLES):
        stays = bars[:, step] < weights[at[:, step - 1]]
        at[stays, step] = at[stays, step - 1]
    draws = proposals[at]
    chains = Chains({"parameters": draws}, {"diverging": np.zeros(at.shape, bool)})
    return MetropolisRun(
        chains, split_gelman_rubin(draws).max(), effective_sample_size(draws).min()
    )
