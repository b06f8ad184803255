"""How far regions stray from the whole, learned from all of them together.

A region's difference from the whole is x' = rho x + sigma e, seen through Poisson noise. Its
sigma is partially pooled:

    ln sigma ~ Normal(typical + slope ln(size / mean size), spread).

Given these few numbers everything is Gaussian, so the posterior is summed on a grid, without NUTS.
Only part of a region's own calm or restlessness lasts into the future.
"""

from collections.abc import Sequence

import numpy as np

from stochpop.regions.fading import TAIL_DEGREES
from stochpop.uncertainty.components.regions import (
    LinearObservations,
    Loadings,
    RegionalPosterior,
    covariance_by_year,
)
from stochpop.uncertainty.shocks import StudentScale

_RHOS = np.array([0.5, 0.65, 0.75, 0.82, 0.88, 0.92, 0.95, 0.97, 0.985, 0.995])
_LOG_SIGMAS = np.linspace(-3, 3, 31)  # about the prior's typical sigma
_SLOPES = np.linspace(-0.7, 0.2, 10)
_SPREADS = np.array([0.15, 0.25, 0.4, 0.6, 0.9])
_TYPICAL_SD, _SLOPE_MEAN, _SLOPE_SD, _SPREAD_SD = 0.7, -0.35, 0.15, 0.5
# The correlation from decade to decade of a region's ln sigma, beyond what its size explains. This
# and the slope's prior are from Spain's provinces in 1988-2007: benchmarks/lasting_volatility.py.
LASTING = 0.43
_SAMPLES, _MOST_TIMES = 1000, 5
# The shares of a shock's variance that a leaf has in common with its parent, its parent's parent,
# and its neighbours. They give about the correlations of benchmarks/regional_priors.py.
_OF_ANCESTORS, _OF_NEIGHBOURS, _LEAST_LEFT = (0.42, 0.1), 0.3, 0.4
# The noise of what was not observed.
UNSEEN = 1e6


def _log_likelihood(
    seen: LinearObservations, sigmas: np.ndarray, noise: np.ndarray, past: bool
) -> np.ndarray:
    """`[rho, sigma, leaf]`."""
    found = np.zeros((len(_RHOS), len(sigmas), len(noise)))
    for i, j in np.ndindex(found.shape[:2] if seen.design.size else (0, 0)):
        paths = covariance_by_year(
            seen.design.shape[1], _RHOS[i], sigmas[j] + 0 * noise, noise, past
        )
        rows = seen.covariance(paths)
        scaled = np.linalg.solve(rows, seen.values[..., None])[..., 0]
        found[i, j] = -((scaled * seen.values).sum(axis=-1) + np.linalg.slogdet(rows)[1]) / 2
    return found


def pool(
    typical: float,
    people: np.ndarray,
    noise: np.ndarray,
    history: LinearObservations,
    seen: LinearObservations | None = None,
) -> RegionalPosterior:
    """`typical` is the prior's median sigma for a region of the mean log size."""
    sigmas = typical * np.exp(_LOG_SIGMAS)
    logs = _log_likelihood(history, sigmas, noise, True)
    if seen is not None:
        logs += _log_likelihood(seen, sigmas, noise, False)
    likelihood = np.exp(logs - logs.max(axis=1, keepdims=True))

    size = np.log(people + 1) - np.log(people + 1).mean()
    grid = np.meshgrid(_LOG_SIGMAS, _SLOPES, _SPREADS)
    middle, slope, spread = (values.reshape(-1, 1, 1) for values in grid)
    density = np.exp(-(((_LOG_SIGMAS[:, None] - middle - slope * size) / spread) ** 2) / 2) + 1e-300
    density /= density.sum(axis=1, keepdims=True)  # [hyperparameters, sigma, leaf]
    distances = middle / _TYPICAL_SD, (slope - _SLOPE_MEAN) / _SLOPE_SD, spread / _SPREAD_SD
    log_prior = -np.sum(np.square(distances), axis=0)[:, 0] / 2
    by_leaf = np.einsum("hsl,rsl->hrl", density, likelihood)
    joint = np.log(by_leaf + 1e-300).sum(axis=-1) + logs.max(axis=1).sum(axis=-1) + log_prior

    random = np.random.default_rng(0)  # one posterior serves the forecasts of every seed
    weights = np.exp(joint - joint.max()).ravel()
    picked = random.choice(len(weights), _SAMPLES, p=weights / weights.sum())
    hyper, rho = np.unravel_index(picked, joint.shape)
    below = np.cumsum(density[hyper] * likelihood[rho] + 1e-300, axis=1)
    own = (below < random.random((_SAMPLES, 1, len(people))) * below[:, -1:]).sum(axis=1)
    usual = (middle + slope * size)[hyper, 0]
    anew = np.sqrt(1 - LASTING**2) * spread[hyper, 0] * random.standard_normal(usual.shape)
    ahead = usual + LASTING * (_LOG_SIGMAS[own] - usual) + anew
    return RegionalPosterior(_RHOS[rho], typical * np.exp(ahead), noise, seen)


def with_scale(shocks: np.ndarray, rho: float, noise: np.ndarray) -> RegionalPosterior:
    """Of known typical `shocks[leaf]`. In some futures all regions are far more restless."""
    sigma = np.outer(StudentScale(TAIL_DEGREES, _MOST_TIMES).quantiles(_SAMPLES), shocks)
    return RegionalPosterior(np.full(_SAMPLES, rho), sigma, noise, None, is_pooled=False)


def loadings(
    ancestors: Sequence[Sequence[int]], neighbours: Sequence[Sequence[int]], shares: np.ndarray
) -> Loadings:
    """By leaf: the larger regions that it is in, the nearest first, and the leaves beside it."""
    leaves, terms = len(shares), []
    for leaf, (above, beside) in enumerate(zip(ancestors, neighbours, strict=True)):
        parts = dict(zip((2 * leaves + x for x in above), _OF_ANCESTORS, strict=False))
        if beside:
            parts |= {leaves + x: _OF_NEIGHBOURS / (len(beside) + 1) for x in (leaf, *beside)}
        terms.append({leaf: 1 - sum(parts.values())} | parts)
    sources = np.zeros((leaves, max(map(len, terms))), int)
    weights = np.zeros(sources.shape)
    for leaf, parts in enumerate(terms):
        sources[leaf, : len(parts)], weights[leaf, : len(parts)] = [*parts], [*parts.values()]
    weights = np.sqrt(weights)
    # What the regions have in common is lost when they are scaled to the whole.
    common = np.sum(np.bincount(sources.ravel(), (shares[:, None] * weights).ravel()) ** 2)
    return Loadings(sources, weights / np.sqrt(np.maximum(1 - common, _LEAST_LEFT)))


def likeliest(pooled: RegionalPosterior, seen: LinearObservations) -> np.ndarray:
    """`[leaf, year]`: the mean path given `seen`, at the mean of the parameters."""
    covariance = pooled.covariance(
        seen.design.shape[1], pooled.rho.mean(), pooled.sigma.mean(axis=0)
    )
    return seen.met_by(np.zeros(covariance.shape[:2]), covariance, 0 * seen.values)
