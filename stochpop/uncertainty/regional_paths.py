"""How far regions stray from the whole, learned from all of them together.

A region's difference from the whole is x' = rho x + sigma e, seen through chance. Its sigma is
partially pooled:

    ln sigma ~ Normal(typical + slope ln(size / mean size), spread).

Given these few numbers everything is Gaussian, so the posterior is summed on a grid, without NUTS.
Only part of a region's own calm or restlessness lasts into the future.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochpop.uncertainty.fading import TAIL_DEGREES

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


class LinearObservations(NamedTuple):
    """Each leaf's `values[leaf, row]` are `design[row, year] @ path`, with independent errors."""

    design: np.ndarray
    values: np.ndarray
    sd: np.ndarray


class Loadings(NamedTuple):
    """Each leaf's shock is a weighted sum of a few independent ones, some of which it shares."""

    sources: np.ndarray  # [leaf, term]
    weights: np.ndarray

    def shocks(self, years: int, random: np.random.Generator) -> np.ndarray:
        independent = random.standard_normal((years, self.sources.max() + 1))
        return np.einsum("ylt,lt->yl", independent[:, self.sources], self.weights)


class RegionalPosterior(NamedTuple):
    """One path's posterior."""

    rho: np.ndarray  # [sample]
    sigma: np.ndarray  # [sample, leaf]
    chance_sd: np.ndarray  # [leaf]
    seen: LinearObservations | None  # of the years from the base year on
    loadings: Loadings | None = None  # without them, the leaves' shocks are independent
    first_sd: np.ndarray | float = 0.0  # [leaf]: of the level, beyond what chance leaves
    is_pooled: bool = True  # by `pool`, which can learn from later observations too


def _covariance(
    years: int, rho: np.ndarray, sigma: np.ndarray, chance: np.ndarray, past: bool
) -> np.ndarray:
    """`[leaf, year, year]`. The future starts from a level that chance has left unclear."""
    year = np.arange(years)
    lasting = (sigma**2 / (1 - rho**2))[:, None, None]
    noise = (chance**2)[:, None, None]
    found = lasting * rho ** np.abs(year[:, None] - year) + noise * np.eye(years)
    if past:
        return found
    return found - lasting**2 / (lasting + noise) * rho ** (year[:, None] + year + 2)


def _ahead(pooled: RegionalPosterior, years: int, rho: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    first = np.outer(pooled.first_sd, rho ** np.arange(1, years + 1))
    return (
        _covariance(years, rho, sigma, pooled.chance_sd, False) + first[:, :, None] * first[:, None]
    )


def _of_rows(seen: LinearObservations, covariance: np.ndarray) -> np.ndarray:
    errors = seen.sd[:, :, None] ** 2 * np.eye(len(seen.design))
    return seen.design @ covariance @ seen.design.T + errors


def _log_likelihood(
    seen: LinearObservations, sigmas: np.ndarray, chance: np.ndarray, past: bool
) -> np.ndarray:
    """`[rho, sigma, leaf]`."""
    found = np.zeros((len(_RHOS), len(sigmas), len(chance)))
    for i, j in np.ndindex(found.shape[:2] if seen.design.size else (0, 0)):
        paths = _covariance(seen.design.shape[1], _RHOS[i], sigmas[j] + 0 * chance, chance, past)
        rows = _of_rows(seen, paths)
        scaled = np.linalg.solve(rows, seen.values[..., None])[..., 0]
        found[i, j] = -((scaled * seen.values).sum(axis=-1) + np.linalg.slogdet(rows)[1]) / 2
    return found


def pool(
    typical: float,
    people: np.ndarray,
    chance: np.ndarray,
    history: LinearObservations,
    seen: LinearObservations | None = None,
) -> RegionalPosterior:
    """`typical` is the prior's median sigma for a region of the mean log size."""
    sigmas = typical * np.exp(_LOG_SIGMAS)
    logs = _log_likelihood(history, sigmas, chance, True)
    if seen is not None:
        logs += _log_likelihood(seen, sigmas, chance, False)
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
    return RegionalPosterior(_RHOS[rho], typical * np.exp(ahead), chance, seen)


def with_scale(shocks: np.ndarray, rho: float, chance: np.ndarray) -> RegionalPosterior:
    """Of known typical `shocks[leaf]`. In some futures all regions are far more restless."""
    from scipy.special import chdtri  # slow to import

    squares = chdtri(TAIL_DEGREES, (np.arange(_SAMPLES) + 0.5) / _SAMPLES) / TAIL_DEGREES
    times = np.minimum(squares**-0.5, _MOST_TIMES)
    sigma = np.outer(times, shocks)
    return RegionalPosterior(np.full(_SAMPLES, rho), sigma, chance, None, is_pooled=False)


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


def _given(
    seen: LinearObservations, covariance: np.ndarray, paths: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """Move `paths[leaf, year]` so that they, with these errors, give what was seen."""
    missing = seen.values - paths @ seen.design.T - errors
    weights = np.linalg.solve(_of_rows(seen, covariance), missing[..., None])
    return paths + (covariance @ seen.design.T @ weights)[..., 0]


def likeliest(pooled: RegionalPosterior, seen: LinearObservations) -> np.ndarray:
    """`[leaf, year]`: the mean path given `seen`, at the mean of the parameters."""
    years, chance = seen.design.shape[1], pooled.chance_sd
    covariance = _ahead(pooled, years, pooled.rho.mean(), pooled.sigma.mean(axis=0))
    return _given(seen, covariance, np.zeros((len(chance), years)), 0 * seen.values)


def sample(
    pooled: RegionalPosterior, years: int, random: np.random.Generator, spread: float = 1
) -> np.ndarray:
    """`[leaf, year]`: one draw of the deviations, `spread` times as far from their mean."""
    index, chance = random.integers(_SAMPLES), pooled.chance_sd
    rho, sigma = pooled.rho[index], pooled.sigma[index]
    shocks, noise = spread * random.standard_normal((2, years + 1, len(sigma)))
    if pooled.loadings is not None:
        shocks[1:] = spread * pooled.loadings.shocks(years, random)
    lasting = sigma**2 / (1 - rho**2)
    shocks[0] *= np.sqrt(lasting * chance**2 / (lasting + chance**2) + pooled.first_sd**2)
    shocks[1:] *= sigma
    since = np.arange(1, years + 1)[:, None] - np.arange(years + 1)
    paths = (np.where(since >= 0, rho ** np.abs(since), 0) @ shocks + chance * noise[1:]).T
    if pooled.seen is None:
        return paths
    errors = spread * pooled.seen.sd * random.standard_normal(pooled.seen.sd.shape)
    return _given(pooled.seen, _ahead(pooled, years, rho, sigma), paths, errors)
