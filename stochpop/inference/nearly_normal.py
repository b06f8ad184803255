"""Sampling a nearly normal posterior from its density alone, as after a few years' totals.

A density is far cheaper than its gradient, both to compile and to compute. Newton's method finds
the normal at the mode. Importance weights move it to where the mass lies. Draws from it are then
the proposals of independent Metropolis chains, which have exactly the posterior that NUTS has.
The chains are thinned until their samples are nearly independent.

Each step gives up if the posterior is too far from normal, and leaves the fit to NUTS.
"""

import math
from collections.abc import Iterator

import numpy as np

from stochpop.inference.metropolis import visited
from stochpop.inference.proposal import Proposal, Proposed
from stochpop.inference.sampler import LEAST_CURVATURE, Chains, Target, energies
from stochpop.inference.whitening import Whitening
from stochpop.modelfile.schema import Sampler
from stochpop.support.runtime import double_precision

_MOST_VALUES = 100  # a curvature takes half their square in densities
MAX_K = 0.7  # Pareto's, after Vehtari et al. (2024)
_NEWTON_STEPS, _DIFFERENCE = 10, 3e-3
_AT_ONCE, _TUNING_ROUNDS = 2000, 6
# Efficiency is the effective number of the weighted proposals, as a share of them all.
_GOOD_EFFICIENCY, _LEAST_EFFICIENCY = 0.6, 0.1
_EFFECTIVE_PER_SAMPLE, _LEAST_PROPOSALS = 3, 4000


class NotNormalError(Exception):
    """The proposals do not cover the posterior."""


def is_worth_trying(target: Target, settings: Sampler) -> bool:
    """Not if the user has set what only NUTS has."""
    is_for_nuts = settings.model_fields_set & {"warmup", "target_acceptance"}
    return len(target.flat_start) <= _MOST_VALUES and not is_for_nuts


def _derivatives(target: Target, normal: Whitening) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian at the centre, in whitened terms, by differences."""
    size = len(normal.centre)
    steps, (rows, columns) = _DIFFERENCE * normal.factor.T, np.triu_indices(size, 1)
    nearby = np.vstack([np.zeros(size), steps, -steps, steps[rows] + steps[columns]])
    found = energies(target, normal.centre + nearby)
    if not np.isfinite(found).all():
        raise NotNormalError
    up, down, both = np.split(found[1:] - found[0], [size, 2 * size])
    hessian = np.diag(up + down)
    hessian[rows, columns] = hessian[columns, rows] = both - up[rows] - up[columns]
    return (up - down) / (2 * _DIFFERENCE), hessian / _DIFFERENCE**2


def at_mode(target: Target) -> Whitening:
    """As `sampler.laplace`, by Newton's method and without compiling a gradient."""
    normal = Whitening(target.flat_start, np.eye(len(target.flat_start)))
    lengths = 2 ** -np.arange(-1, 12, 0.25)
    for _ in range(_NEWTON_STEPS):
        gradient, hessian = _derivatives(target, normal)
        curvature, axes = np.linalg.eigh(hessian)
        root = axes / np.sqrt(np.maximum(np.abs(curvature), LEAST_CURVATURE))
        gradient, factor = gradient @ root, normal.factor @ root
        line = normal.centre - np.outer(lengths, factor @ gradient)
        normal = Whitening(line[energies(target, line).argmin()], factor)
        if curvature[0] > LEAST_CURVATURE and gradient @ gradient < 0.3:
            return normal
    raise NotNormalError


def _weights(log_weights: np.ndarray) -> np.ndarray:
    return np.exp(log_weights - log_weights.max())


def efficiency(log_weights: np.ndarray) -> float:
    weights = _weights(log_weights)
    return float(weights.mean() ** 2 / np.mean(weights**2))


def pareto_k(log_weights: np.ndarray) -> float:
    """The shape of the weights' upper tail, by Zhang and Stephens (2009).

    They have moments only of orders below 1 / k.
    """
    least, *tail = np.sort(_weights(log_weights))[-int(3 * np.sqrt(len(log_weights))) - 1 :]
    excess = np.array(tail) - least
    grid = np.arange(0.5, 30 + int(np.sqrt(len(excess))))
    rates = 1 / excess[-1] + (1 - np.sqrt(len(grid) / grid)) / (3 * excess[len(excess) // 4])
    shapes = np.log1p(-np.outer(rates, excess)).mean(axis=1)
    likelihoods = _weights(len(excess) * (np.log(-rates / shapes) - shapes))
    return float(np.log1p(-np.average(rates, weights=likelihoods) * excess).mean())


def _weighed(target: Target, proposal: Proposal, draws: Proposed) -> np.ndarray:
    return -energies(target, proposal.normal.points(draws.whitened)) - draws.log_density


def _tuned(
    target: Target, proposal: Proposal, random: np.random.Generator
) -> tuple[Proposal, float]:
    """With the efficiency of its last rounds."""
    found = []
    for _ in range(_TUNING_ROUNDS):
        draws = proposal.draw(random, _AT_ONCE)
        log_weights = _weighed(target, proposal, draws)
        proposal = proposal.moved(draws, _weights(log_weights))
        found.append(efficiency(log_weights))
        if found[-1] >= _GOOD_EFFICIENCY:
            return proposal, found[-1]
    if not (usual := float(np.median(found[-3:]))) >= _LEAST_EFFICIENCY:
        raise NotNormalError
    return proposal, usual


@double_precision
def chains(target: Target, normal: Whitening, settings: Sampler, seed: int) -> Iterator[Chains]:
    """As `sampler.nuts`. The longer chains are of new proposals, which are thinned more."""
    random, kept = np.random.default_rng(seed), settings.chains * settings.samples
    proposal, tuned = _tuned(target, Proposal.around(normal, target.layout), random)
    thinning = max(_EFFECTIVE_PER_SAMPLE / tuned, _LEAST_PROPOSALS / kept)
    for times in range(1, 2 + settings.extensions):
        step = math.ceil(times * thinning)
        batches = [proposal.draw(random, kept) for _ in range(step)]
        log_weights = np.concatenate([_weighed(target, proposal, x) for x in batches])
        if not (efficiency(log_weights) >= _LEAST_EFFICIENCY and pareto_k(log_weights) <= MAX_K):
            raise NotNormalError
        at = visited(log_weights, settings.chains, random)[:, step - 1 :: step]
        whitened = np.concatenate([x.whitened for x in batches])[at]
        log_density = np.concatenate([x.log_density for x in batches])[at]
        statistics = {
            "diverging": np.zeros(at.shape, bool),
            "energy": -log_weights[at] - log_density,
            "n_steps": np.zeros(at.shape, int),  # along a gradient
        }
        yield Chains(proposal.normal.points(whitened), statistics)
