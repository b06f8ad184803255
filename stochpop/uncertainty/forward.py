"""Sampling the future forward from a posterior. Only observed years ever go through NUTS."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np

from stochpop.engine.arrays import Array
from stochpop.engine.chance import MANY_PEOPLE, NO_CHANCE, Chance
from stochpop.support.programs import Program
from stochpop.support.runtime import concurrent_map, double_precision
from stochpop.uncertainty import base_error
from stochpop.uncertainty.deviations import Deviations
from stochpop.uncertainty.dynamics import FilterState, Process
from stochpop.uncertainty.path_history import PathHistory, by_name
from stochpop.uncertainty.posterior import Posterior
from stochpop.uncertainty.priors import Parameters, PathPrior

# Random numbers are keyed by blocks of this many draws, and within a block come year by year.
# So a draw is the same however many draws, years and cores there are.
_BLOCK = 250
_YEARS_AT_ONCE = 25  # so that one program serves any number of years
_ORDER, _PATHS, _PATTERNS, _BASE = range(4)
_CHANCE = 7  # after the streams of the regions and of conditions
# Patterns may be wrong from the start, by this many of their yearly changes.
FIRST_PATTERN_STEP = 4.0
# In some countries patterns move far more than in most, so each draw has a scale of its own.
PATTERN_DEGREES, _MOST_PATTERN_TIMES = 4, 3.5


class DrawSettings(NamedTuple):
    """What a model file says of its draws, beside the priors."""

    spreads: Mapping[str, float]  # by path
    pattern_sd: Sequence[float]
    always_moves_patterns: bool  # and not only after a fit by age
    base_error_percent: float
    has_chance: bool


@Program
def _starts(
    parameters: Parameters, history: PathHistory, fitted: Array, noise_sd: Array
) -> tuple[jax.Array, FilterState]:
    def start(one: Parameters, values: Array) -> tuple[jax.Array, FilterState]:
        process = Process(one)
        return process.degrees, process.surprises(history.continued(values, noise_sd))[0]

    return jax.vmap(start)(parameters, fitted)


@Program
def _simulate(parameters: Parameters, state: FilterState, noise: Array) -> tuple:
    simulate = jax.vmap(lambda one, *draw: Process(one).simulate_on(*draw), in_axes=(0, 0, 1))
    return simulate(parameters, state, noise)


def sample_indices(posterior: Posterior, draws: int, seed: int) -> np.ndarray:
    """Which posterior sample each draw continues. All are used equally often, by pairs."""
    available = posterior.groups["sample_stats"]["diverging"].size
    return np.resize(np.random.default_rng([seed, _ORDER]).permutation(available).repeat(2), draws)


def _paired(shocks: np.ndarray) -> np.ndarray:
    """The two draws of a pair get opposite `shocks[year, pair, ...]`, which steadies the median."""
    both = shocks.repeat(2, axis=1)
    both[:, 1::2] *= -1
    return both


def _by_blocks(
    sample: Callable[[np.random.Generator, slice], np.ndarray], draws: int, seed: int, stream: int
) -> np.ndarray:
    def one_block(first: int) -> np.ndarray:
        return sample(np.random.default_rng([seed, stream, first]), slice(first, first + _BLOCK))

    return np.concatenate(concurrent_map(one_block, range(0, draws, _BLOCK)))[:draws]


@double_precision
def path_draws(
    posterior: Posterior, years: int, draws: int, seed: int, noise_sd: np.ndarray
) -> np.ndarray:
    """`[draw, year, path]` as distances from the posterior's centre: fitted, then simulated.

    `noise_sd[year, path]` is what is known to pass, in a year that is fitted.
    """
    parameters, centre = posterior.parameters, posterior.constant("centre")
    fitted = posterior.samples("paths")
    if fitted is None:
        fitted = np.zeros((len(next(iter(parameters.values()))), 0, centre.shape[1]))
    known = fitted.shape[1]
    chosen = sample_indices(posterior, draws + _BLOCK, seed)
    if years <= known:
        return fitted[chosen[:draws], :years]
    starts = _starts(parameters, posterior.history, fitted + centre[:known], noise_sd[:known])
    starts = jax.tree.map(np.asarray, (parameters, *starts))

    def sample(random: np.random.Generator, block: slice) -> np.ndarray:
        some, degrees, state = jax.tree.map(lambda values: values[chosen[block]], starts)
        noise = _paired(
            random.standard_t(degrees[::2], (years - known, _BLOCK // 2, centre.shape[1]))
        )
        noise, parts = np.pad(noise, ((0, -len(noise) % _YEARS_AT_ONCE), (0, 0), (0, 0))), []
        for first in range(0, len(noise), _YEARS_AT_ONCE):
            state, part = _simulate(some, state, noise[first : first + _YEARS_AT_ONCE])
            parts.append(np.asarray(part))
        future = np.concatenate(parts, axis=1)[:, : years - known] - centre[known:years]
        return np.concatenate([fitted[chosen[block]], future], axis=1)

    return _by_blocks(sample, draws, seed, _PATHS)


@double_precision
def deviations(
    posterior: Posterior,
    settings: DrawSettings,
    base: np.ndarray,
    own_priors: Mapping[str, PathPrior],
    drawn: np.ndarray,
    seed: int,
) -> Deviations:
    """What the engine needs for each of the `path_draws`, with the draw as first axis."""
    draws, years, _ = drawn.shape
    paths = {x: settings.spreads[x] * y for x, y in by_name(posterior.paths, drawn).items()}
    chosen = sample_indices(posterior, draws + _BLOCK, seed)
    for name in paths:
        if (own := posterior.samples(f"own_{name}")) is not None:
            paths[name] = own[chosen[:draws], :years]
        elif name in own_priors:
            from stochpop.uncertainty.own_priors import prior_draws  # NumPyro is slow to import

            own = prior_draws(name, own_priors[name], posterior.constant("year"), draws, seed)
            paths[name] = own[:, :years]

    shapes = posterior.samples("shapes")
    return Deviations(
        paths,
        _pattern_draws(posterior, settings, chosen, years, draws, seed),
        None if shapes is None else shapes[chosen[:draws]],
        _base_draws(posterior, settings, base, chosen[:draws], seed),
        _chance(posterior, base, years, draws, seed) if settings.has_chance else None,
    )


def _chance(posterior: Posterior, base: np.ndarray, years: int, draws: int, seed: int) -> Chance:
    """With keys `[draw, year]`. In fitted years, the paths hold what happened by chance."""

    def of_block(random: np.random.Generator, _: slice) -> np.ndarray:
        keys = 2 * random.integers(1, 2**31, (years, _BLOCK // 2), np.uint32).repeat(2, axis=1)
        keys[:, 1::2] += 1
        keys[: posterior.fitted_years] = NO_CHANCE
        return keys.T

    return Chance(_by_blocks(of_block, draws, seed, _CHANCE), bool(base.sum() < MANY_PEOPLE))


def _pattern_draws(
    posterior: Posterior,
    settings: DrawSettings,
    chosen: np.ndarray,
    years: int,
    draws: int,
    seed: int,
) -> np.ndarray | None:
    """`[draw, year, pattern]`: random walks, from where a fit left them."""
    fitted, yearly_sd = posterior.samples("patterns"), np.array(settings.pattern_sd)
    if fitted is None:
        if not (settings.always_moves_patterns and yearly_sd.any()):
            return None
        fitted = np.broadcast_to(0.0, (chosen.max() + 1, posterior.fitted_years, len(yearly_sd)))

    def walk_on(random: np.random.Generator, block: slice) -> np.ndarray:
        past = fitted[chosen[block]]
        shape = (max(years - past.shape[1], 0), _BLOCK, len(yearly_sd))
        if settings.always_moves_patterns:
            squares = random.chisquare(PATTERN_DEGREES, (_BLOCK // 2, 1)) / PATTERN_DEGREES
            times = np.minimum(squares**-0.5, _MOST_PATTERN_TIMES)
            steps = _paired(times * random.standard_normal((shape[0], _BLOCK // 2, shape[2])))
        else:
            steps = random.standard_normal(shape)
        if not past.shape[1]:
            steps[0] *= FIRST_PATTERN_STEP
        future = past[:, -1:].sum(axis=1) + np.cumsum(yearly_sd * steps, axis=0)
        return np.concatenate([past, future.swapaxes(0, 1)], axis=1)[:, :years]

    return _by_blocks(walk_on, draws, seed, _PATTERNS)


def _base_draws(
    posterior: Posterior, settings: DrawSettings, base: np.ndarray, chosen: np.ndarray, seed: int
) -> np.ndarray | None:
    recounted = "base_population" in posterior.groups["constant_data"]
    if recounted:
        base = posterior.constant("base_population")
    if (fitted := posterior.samples("base_error")) is not None:
        return np.asarray(base_error.apply(base, fitted[chosen]))
    if percent := settings.base_error_percent:
        normal = np.random.default_rng([seed, _BASE]).standard_normal(
            (len(chosen), base_error.TERMS)
        )
        return np.asarray(base_error.apply(base, normal * base_error.prior_sd(percent, percent)))
    return np.broadcast_to(base, (len(chosen), *base.shape)) if recounted else None
