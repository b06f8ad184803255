"""How the paths move from year to year: one model for likelihood and for simulation.

On its link scale, each path is

    y = level + gap + one-year shock
    level' = level + drift + long-run shock
    trend' = phi trend + trend shock
    gap'   = rho gap + trend' + push + shock

The coefficients depend on where the paths stand. A Kalman filter carries (level, gap, trend), so
NUTS never samples them. Each year's surprise is Student-t, with the filter's standard deviation as
its scale. Large surprises raise the shocks of the years after, and small ones lower them (Harvey
2013). The parameters decide which paths there are, and arrays have those on their last axis.
"""

from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array
from stochpop.uncertainty.path import ByName, Dynamics, LastYear, PathSummary, UncertainPath
from stochpop.uncertainty.path_history import PathHistory
from stochpop.uncertainty.paths import PARAMETERS, paths_of
from stochpop.uncertainty.priors import Parameters
from stochpop.uncertainty.shocks import StudentT

_UNKNOWN_VARIANCE = 1000.0**2  # of a level before its first observation, or after a break
_MOST_LOG_VOLATILITY = 1.5  # calm and unrest move the shocks by less than e to this power
# The weight of the latest year in a summary: half-lives of 15 years, and of 2.
_LONG_MEMORY, _SHORT_MEMORY = 0.045, 0.3


class FilterState(NamedTuple):
    level: Array
    gap: Array
    trend: Array
    covariance: tuple[Array, ...]  # ll, lg, lt, gg, gt, tt, by their initials
    volatility: Array
    summary: PathSummary
    year: Array  # that which comes next, counted from the base year

    @classmethod
    def of_zeros(cls, *shape: int) -> "FilterState":
        zero = np.zeros(shape)
        return cls(zero, zero, zero, (zero,) * 6, zero, PathSummary(*[zero] * 5), zero)


def _summarised(before: PathSummary, value: Array, error: Array, known: Array) -> PathSummary:
    years = before.years + known
    weight = known * jnp.maximum(1 / jnp.maximum(years, 1), _LONG_MEMORY)
    mean = before.mean + weight * (value - before.mean)
    swing = before.swing + weight * (jnp.abs(value - mean) - before.swing)
    recent = before.recent_error + known * _SHORT_MEMORY * (jnp.abs(error) - before.recent_error)
    return PathSummary(years, value, mean, swing, recent)


def _one_year(
    d: Dynamics, state: FilterState, year: PathHistory, surprise_of: Callable[[Array, Array], Array]
) -> tuple[FilterState, tuple[Array, Array, Array]]:
    """The next state; and the year's expected value, its surprise, and the scale of that."""
    log_times = state.volatility + year.is_ahead * d.unrest
    times = jnp.exp(2 * _MOST_LOG_VOLATILITY * jnp.tanh(log_times / _MOST_LOG_VOLATILITY))
    level, trend = state.level + d.drift, d.phi * state.trend
    gap = d.rho * state.gap + trend + d.push
    ll, lg, lt, gg, gt, tt = state.covariance
    tt = d.phi**2 * tt + times * d.trend_sd**2
    gg = d.rho**2 * gg + 2 * d.rho * d.phi * gt + tt + times * d.gap_sd**2
    ll = ll + times * d.level_sd**2 + year.breaks * _UNKNOWN_VARIANCE
    lg, lt, gt = d.rho * lg + d.phi * lt, d.phi * lt, d.rho * d.phi * gt + tt

    variance = ll + 2 * lg + gg + times * d.noise_sd**2 + year.noise_sd**2
    scale = jnp.sqrt(variance)
    surprise = surprise_of(level + gap, scale)
    # Each state's covariance with the surprise.
    kl, kg, kt = (year.known / scale * x for x in (ll + lg, lg + gg, lt + gt))
    damped = surprise * jax.lax.rsqrt(1 + (surprise * d.outlier_damping) ** 2)
    # The score of the scale has a mean of zero. A new level or a declared shock says nothing of it.
    score = (d.degrees + 1) * surprise**2 / (d.degrees + surprise**2) - 1
    weight = year.known * (variance < _UNKNOWN_VARIANCE / 10) * (1 - year.noise_sd**2 / variance)
    value = level + gap + (kl + kg) * damped
    summary = _summarised(state.summary, value, weight * surprise * scale, year.known)
    after = FilterState(
        level + kl * damped,
        gap + kg * damped,
        trend + kt * damped / (1 + (surprise * d.trend_damping) ** 2),
        (ll - kl**2, lg - kl * kg, lt - kl * kt, gg - kg**2, gt - kg * kt, tt - kt**2),
        d.volatility_persistence * state.volatility + d.volatility_response * weight * score,
        jax.tree.map(lambda old, new: jnp.where(year.is_ahead, old, new), state.summary, summary),
        state.year + 1,
    )
    return after, (level + gap, surprise, scale)


class Process:
    """All paths' dynamics, under one value of each parameter. Those not given are neutral."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters, self.paths = parameters, paths_of(parameters)
        self.names = [path.name for path in self.paths]
        self.leaders = np.array([self.names.index(x.follows or x.name) for x in self.paths])
        self._blank = FilterState.of_zeros(len(self.paths))
        # For the coefficients that do not depend on where the paths stand.
        self.fixed = self._coefficients(self._blank)
        self.degrees = self.fixed.degrees
        self.correlation = self.fixed.correlation * (self.leaders != range(len(self.paths)))

    def _own(self, path: UncertainPath) -> ByName:
        """Its section's parameters by key, and every other by its whole name."""
        every = {x: self.parameters.get(x, y.neutral) for x, y in PARAMETERS.items()}
        return every | {x: every[f"{path.section}.{x}"] for x in path.parameters}

    def _by_path(self, states: Sequence[FilterState]) -> list[Dynamics]:
        by_path = ((x.level + x.gap, x.gap, x.summary) for x in states)
        columns = zip(*by_path, strict=True)
        values, gaps, summaries = (dict(zip(self.names, x, strict=True)) for x in columns)
        last_year = LastYear(values, gaps, summaries, states[0].year)
        return [path.dynamics(self._own(path), last_year) for path in self.paths]

    def _split(self, tree: Any) -> list:
        return [jax.tree.map(itemgetter(index), tree) for index in range(len(self.paths))]

    def _coefficients(self, state: FilterState) -> Dynamics:
        by_path = zip(*self._by_path(self._split(state)), strict=True)
        return Dynamics(*(jnp.array(values, float) for values in by_path))

    def first_state(self, years: Array) -> FilterState:
        """Before a history of so many years."""
        d, zero = self.fixed, jnp.zeros(len(self.paths))
        unknown = d.level_is_unknown * _UNKNOWN_VARIANCE
        level, trend = unknown + d.first_level_sd**2, d.trend_sd**2 / (1 - d.phi**2)
        covariance = level, zero, zero, _UNKNOWN_VARIANCE - unknown, zero, trend
        return self._blank._replace(level=d.first_level, covariance=covariance, year=zero - years)

    def surprises(
        self, history: PathHistory, state: FilterState | None = None
    ) -> tuple[FilterState, Array, Array]:
        """The state after `history`, each value's surprise in scales, and those scales."""

        def one_year(state: FilterState, year: PathHistory) -> tuple[FilterState, tuple]:
            return _one_year(
                self._coefficients(state),
                state,
                year,
                lambda x, scale: year.known * (year.values - x) / scale,
            )

        state = state or self.first_state(jnp.sum(1 - history.is_ahead[:, 0]))
        # Recomputing a year in the backward pass is faster than storing its many small values.
        state, (_, surprise, scale) = jax.lax.scan(
            jax.checkpoint(one_year, prevent_cse=False), state, history
        )
        return state, surprise, scale

    def _correlation(self, history: PathHistory, scale: Array) -> jax.Array:
        """A year with a large error of its own says little about the other paths' surprises."""
        weight = history.known * (1 - (history.noise_sd / scale) ** 2)
        return self.correlation * weight * weight[..., self.leaders]

    def shocks(
        self, history: PathHistory, state: FilterState | None = None
    ) -> tuple[FilterState, jax.Array, jax.Array]:
        """The state after `history`, its independent Student-t shocks, and their log scales."""
        state, surprise, scale = self.surprises(history, state)
        correlation = self._correlation(history, scale)
        rest = jnp.sqrt(1 - correlation**2)
        own = (surprise - correlation * surprise[:, self.leaders]) / rest
        return state, own, jnp.log(scale * rest)

    def with_noise(
        self, state: FilterState, shocks: Array, noise_sd: Array, is_ahead: bool = True
    ) -> jax.Array:
        """The inverse of `shocks`, for years that have this passing noise."""

        def one_year(state: FilterState, year: PathHistory) -> tuple[FilterState, Array]:
            def surprise_of(_: Array, scale: Array) -> Array:
                correlation, own = self._correlation(year, scale), year.values
                return correlation * own[self.leaders] + jnp.sqrt(1 - correlation**2) * own

            state, (mean, z, scale) = _one_year(self._coefficients(state), state, year, surprise_of)
            return state, mean + z * scale

        one_year = jax.checkpoint(one_year, prevent_cse=False)
        years = PathHistory.ahead(shocks, noise_sd)._replace(
            is_ahead=np.full(shocks.shape, is_ahead)
        )
        return jax.lax.scan(one_year, state, years)[1]

    def filtered(
        self, history: PathHistory, state: FilterState | None = None
    ) -> tuple[FilterState, jax.Array]:
        """The state after `history`, and `log_densities`."""
        state, shocks, log_scale = self.shocks(history, state)
        density = StudentT(self.degrees).log_density(shocks) - log_scale
        return state, jnp.where(history.known, density, 0.0)

    def log_densities(self, history: PathHistory, state: FilterState | None = None) -> jax.Array:
        """`[year, path]`. `state` is the one before `history`, if any."""
        return self.filtered(history, state)[1]

    def simulate(self, state: FilterState, noise: Array) -> jax.Array:
        """The paths after `state`, from independent Student-t `noise[year, path]`."""
        return self.run_on(state, PathHistory.ahead(noise, np.zeros(noise.shape)), True)[1]

    def run_on(
        self, state: FilterState, years: PathHistory, are_shocks: Any, count: Any = None
    ) -> tuple[FilterState, jax.Array]:
        """The state after the first `count` of these years, or after all; and the paths in them.

        It filters their values, as `surprises` does, or simulates from them if they `are_shocks`.
        """

        def of_path(d: Dynamics, state: FilterState, year: PathHistory) -> tuple:
            def surprise_of(mean: Array, scale: Array) -> Array:
                return jnp.where(are_shocks, year.values, year.known * (year.values - mean) / scale)

            after, (mean, surprise, scale) = _one_year(d, state, year, surprise_of)
            return after, mean + surprise * scale

        # Path by path, as XLA is several times slower on many draws with a short last axis.
        def one_year(states: list[FilterState], year: tuple) -> tuple[list, list]:
            found = list(map(of_path, self._by_path(states), states, self._split(year[1])))
            after = [x for x, _ in found]
            if count is not None:
                after = jax.tree.map(partial(jax.lax.select, year[0] < count), after, states)
            return after, [x for _, x in found]

        noise = years.values
        led = self.correlation * noise[:, self.leaders] + jnp.sqrt(1 - self.correlation**2) * noise
        given = np.arange(len(noise)), years._replace(values=jnp.where(are_shocks, led, noise))
        one_year = jax.checkpoint(one_year, prevent_cse=False)
        states, paths = jax.lax.scan(one_year, self._split(state), given)
        return jax.tree.map(lambda *by_path: jnp.stack(by_path), *states), jnp.stack(paths, axis=-1)
