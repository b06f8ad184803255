"""How the paths move from year to year: one model for likelihood and for simulation.

On its link scale, each path is

    y = level + gap + one-year shock
    level' = level + drift + long-run shock
    trend' = phi trend + trend shock
    gap'   = rho gap + trend' + push + shock

A Kalman filter carries (level, gap, trend), so NUTS never samples them. Each year's surprise
is Student-t, with the filter's standard deviation as its scale. The parameters decide which
paths there are, and arrays have those on their last axis.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from stochpop.engine.arrays import Array
from stochpop.uncertainty.path import ByName, Dynamics, UncertainPath
from stochpop.uncertainty.path_history import PathHistory
from stochpop.uncertainty.paths import paths_of
from stochpop.uncertainty.priors import Parameters

_LEVEL, _GAP, _TREND = range(3)
_UNKNOWN_VARIANCE = 1000.0**2  # of a level before its first observation, or after a break


class FilterState(NamedTuple):
    mean: jax.Array  # [3, path]
    covariance: jax.Array  # [3, 3, path]


class Process:
    """All paths' dynamics, under one value of each parameter."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters, self.paths = parameters, paths_of(parameters)
        self.names = [path.name for path in self.paths]
        self.leaders = np.array([self.names.index(x.follows or x.name) for x in self.paths])
        by_path = zip(*(x.dynamics(self._own(x)) for x in self.paths), strict=True)
        d = Dynamics(*(jnp.array(values, float) for values in by_path))
        self.d = d._replace(correlation=d.correlation * (self.leaders != range(len(self.paths))))

    def _own(self, path: UncertainPath) -> ByName:
        return {key: self.parameters[f"{path.section}.{key}"] for key in path.parameters}

    def first_state(self) -> FilterState:
        d, zero = self.d, jnp.zeros(len(self.paths))
        level = d.level_is_unknown * _UNKNOWN_VARIANCE
        variances = jnp.stack([level, _UNKNOWN_VARIANCE - level, d.trend_sd**2 / (1 - d.phi**2)])
        return FilterState(jnp.stack([d.first_level, zero, zero]), variances * np.eye(3)[..., None])

    def _predict(self, state: FilterState, breaks: Array | bool) -> FilterState:
        d, zero = self.d, jnp.zeros(len(self.paths))

        def move(x: jax.Array) -> jax.Array:
            trend = d.phi * x[_TREND]
            return jnp.stack([x[_LEVEL], d.rho * x[_GAP] + trend, trend])

        gaps = dict(zip(self.names, state.mean[_GAP], strict=True))
        push = jnp.array([x.push(self._own(x), gaps) if x.push else 0.0 for x in self.paths])
        level, trend = d.level_sd**2 + breaks * _UNKNOWN_VARIANCE, d.trend_sd**2
        shocks = jnp.array(
            [[level, zero, zero], [zero, d.gap_sd**2 + trend, trend], [zero, trend, trend]]
        )
        covariance = move(move(state.covariance).swapaxes(0, 1)) + shocks
        return FilterState(move(state.mean) + jnp.stack([d.drift, push, zero]), covariance)

    def _expect(self, state: FilterState, noise_sd: Array | float) -> tuple[jax.Array, ...]:
        """The year's expected values, the scale of their surprises, and the Kalman gain."""
        with_value = state.covariance[_LEVEL] + state.covariance[_GAP]
        variance = with_value[_LEVEL] + with_value[_GAP] + self.d.noise_sd**2 + noise_sd**2
        return state.mean[_LEVEL] + state.mean[_GAP], jnp.sqrt(variance), with_value / variance

    def _update(
        self, state: FilterState, surprise: Array, scale: Array, gain: Array
    ) -> FilterState:
        felt = surprise / jnp.sqrt(1 + (surprise / self.d.influence_limit) ** 2)
        with_value = state.covariance[_LEVEL] + state.covariance[_GAP]
        return FilterState(
            state.mean + gain * scale * felt, state.covariance - gain[:, None] * with_value[None, :]
        )

    def surprises(
        self, history: PathHistory, state: FilterState | None = None
    ) -> tuple[FilterState, jax.Array, jax.Array]:
        """The state after `history`, each value's surprise in scales, and those scales."""

        def one_year(state: FilterState, year: PathHistory) -> tuple[FilterState, tuple]:
            state = self._predict(state, year.breaks)
            expected, scale, gain = self._expect(state, year.noise_sd)
            surprise = jnp.where(year.known, year.values - expected, 0.0) / scale
            return self._update(state, surprise, scale, gain * year.known), (surprise, scale)

        # Recomputing a year in the backward pass is faster than storing its many small values.
        state, (surprise, scale) = jax.lax.scan(
            jax.checkpoint(one_year, prevent_cse=False), state or self.first_state(), history
        )
        return state, surprise, scale

    def log_density(self, history: PathHistory, state: FilterState | None = None) -> jax.Array:
        """Of `history`, up to a constant. `state` is the one before it, if any."""
        (_, surprise, scale), degrees = self.surprises(history, state), self.d.degrees
        # A year with a large error of its own says little about the other paths' surprises.
        weight = history.known * (1 - (history.noise_sd / scale) ** 2)
        correlation = self.d.correlation * weight * weight[:, self.leaders]
        rest = jnp.sqrt(1 - correlation**2)
        own = (surprise - correlation * surprise[:, self.leaders]) / rest
        constant = gammaln((degrees + 1) / 2) - gammaln(degrees / 2) - jnp.log(degrees) / 2
        density = constant - (degrees + 1) / 2 * jnp.log1p(own**2 / degrees) - jnp.log(scale * rest)
        return jnp.where(history.known, density, 0.0).sum()

    def simulate(self, state: FilterState, noise: Array) -> jax.Array:
        """The paths after `state`, from independent Student-t `noise[year, path]`."""
        correlation = self.d.correlation

        def one_year(state: FilterState, own: Array) -> tuple[FilterState, jax.Array]:
            state = self._predict(state, False)
            expected, scale, gain = self._expect(state, 0.0)
            surprise = correlation * own[self.leaders] + jnp.sqrt(1 - correlation**2) * own
            return self._update(state, surprise, scale, gain), expected + scale * surprise

        return jax.lax.scan(one_year, state, noise)[1]
