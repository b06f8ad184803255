"""Sampling the future forward from a posterior. Only observed years ever go through NUTS."""

from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array
from stochpop.engine.projection import Deviations
from stochpop.modelfile.schema import Spec
from stochpop.support.axes import PATHS, PATTERNS
from stochpop.support.runtime import double_precision, parallel_map
from stochpop.uncertainty import base_error, dynamics
from stochpop.uncertainty.dynamics import Dynamics, FilterState, Series
from stochpop.uncertainty.posterior import Posterior
from stochpop.uncertainty.priors import Parameters, PathPrior
from stochpop.uncertainty.series import shock_noise

# Random numbers are keyed by blocks of this many draws, and within a block come year by year.
# So a draw is the same however many draws, years and cores there are.
_BLOCK = 250
_ORDER, _PATHS, _PATTERNS, _BASE = range(4)


def continued(history: Series, values: Array, noise_sd: Array) -> Series:
    """`history`, and then years in which every path is known."""
    later = Series(values, np.ones(values.shape, bool), noise_sd, np.zeros(values.shape, bool))
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), history, later)


@jax.jit
def _starts(
    parameters: Parameters, history: Series, fitted: Array, noise_sd: Array
) -> tuple[Dynamics, FilterState]:
    def start(one: Parameters, values: Array) -> tuple[Dynamics, FilterState]:
        d = dynamics.from_parameters(one)
        return d, dynamics.condition(d, continued(history, values, noise_sd))[0]

    return jax.vmap(start)(parameters, fitted)


_simulate = jax.jit(jax.vmap(dynamics.simulate, in_axes=(0, 0, 1)))


def sample_indices(posterior: Posterior, draws: int, seed: int) -> np.ndarray:
    """Which posterior sample each draw continues. All are used equally often, by pairs."""
    available = posterior.groups["sample_stats"]["diverging"].size
    return np.resize(np.random.default_rng([seed, _ORDER]).permutation(available).repeat(2), draws)


def _by_blocks(
    sample: Callable[[np.random.Generator, slice], np.ndarray], draws: int, seed: int, stream: int
) -> np.ndarray:
    def one_block(first: int) -> np.ndarray:
        return sample(np.random.default_rng([seed, stream, first]), slice(first, first + _BLOCK))

    return np.concatenate(parallel_map(one_block, range(0, draws, _BLOCK)))[:draws]


@double_precision
def path_draws(
    posterior: Posterior, years: int, draws: int, seed: int, shock_years: list[int]
) -> np.ndarray:
    """`[draw, year, path]` as distances from the posterior's centre: fitted, then simulated."""
    parameters, centre = posterior.parameters, posterior.constant("centre")
    fitted = posterior.samples("paths")
    if fitted is None:
        fitted = np.zeros((len(next(iter(parameters.values()))), 0, len(PATHS)))
    known = fitted.shape[1]
    chosen = sample_indices(posterior, draws + _BLOCK, seed)
    if years <= known:
        return fitted[chosen[:draws], :years]
    noise_sd = shock_noise(posterior.constant("year")[:known], shock_years)
    starts = _starts(parameters, posterior.history, fitted + centre[:known], noise_sd)
    starts = jax.tree.map(np.asarray, starts)

    def sample(random: np.random.Generator, block: slice) -> np.ndarray:
        d, state = jax.tree.map(lambda values: values[chosen[block]], starts)
        # The two draws of a pair get opposite shocks, which steadies the median.
        noise = random.standard_t(d.degrees[::2], (years - known, _BLOCK // 2, len(PATHS)))
        noise = noise.repeat(2, axis=1)
        noise[:, 1::2] *= -1
        future = np.asarray(_simulate(d, state, noise)) - centre[known:years]
        return np.concatenate([fitted[chosen[block]], future], axis=1)

    return _by_blocks(sample, draws, seed, _PATHS)


@double_precision
def deviations(
    posterior: Posterior,
    spec: Spec,
    base: np.ndarray,
    own_priors: Mapping[str, PathPrior],
    years: int,
    draws: int,
    seed: int,
) -> Deviations:
    """What the engine needs for each draw, with the draw as first axis."""
    paths = path_draws(posterior, years, draws, seed, spec.history.shock_years)
    paths *= spec.priors.spreads()
    chosen = sample_indices(posterior, draws + _BLOCK, seed)
    for index, name in enumerate(PATHS):
        if (own := posterior.samples(f"own_{name}")) is not None:
            paths[..., index] = own[chosen[:draws], :years]
        elif name in own_priors:
            from stochpop.uncertainty.own_priors import prior_draws  # NumPyro is slow to import

            all_years = posterior.constant("year")
            paths[..., index] = prior_draws(name, own_priors[name], all_years, draws, seed)[
                :, :years
            ]

    patterns = shapes = None
    if (fitted := posterior.samples("patterns")) is not None:
        yearly_sd = np.array(spec.priors.patterns.yearly_sd())

        def walk_on(random: np.random.Generator, block: slice) -> np.ndarray:
            past = fitted[chosen[block]]
            shape = (max(years - past.shape[1], 0), _BLOCK, len(PATTERNS))
            future = past[:, -1] + np.cumsum(yearly_sd * random.standard_normal(shape), axis=0)
            return np.concatenate([past, future.swapaxes(0, 1)], axis=1)[:, :years]

        patterns = _by_blocks(walk_on, draws, seed, _PATTERNS)
    if (fitted_shapes := posterior.samples("shapes")) is not None:
        shapes = fitted_shapes[chosen[:draws]]
    return Deviations(
        paths, patterns, shapes, _base_draws(posterior, spec, base, chosen[:draws], seed)
    )


def _base_draws(
    posterior: Posterior, spec: Spec, base: np.ndarray, chosen: np.ndarray, seed: int
) -> np.ndarray | None:
    recounted = "base_population" in posterior.groups["constant_data"]
    if recounted:
        base = posterior.constant("base_population")
    if (fitted := posterior.samples("base_error")) is not None:
        return np.asarray(base_error.apply(base, fitted[chosen]))
    if percent := spec.population.error_percent:
        normal = np.random.default_rng([seed, _BASE]).standard_normal(
            (len(chosen), base_error.TERMS)
        )
        return np.asarray(base_error.apply(base, normal * base_error.prior_sd(percent, percent)))
    return np.broadcast_to(base, (len(chosen), *base.shape)) if recounted else None
