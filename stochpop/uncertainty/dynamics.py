"""How the five paths move from year to year: one model for likelihood and for simulation.

On its link scale, each path is

    y = level + gap + one-year shock
    level' = level + drift + long-run shock
    trend' = phi trend + trend shock
    gap'   = rho gap + trend' + shock

A Kalman filter carries (level, gap, trend), so NUTS never samples them. Each year's surprise
is Student-t, with the filter's standard deviation as its scale.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from stochpop.engine import links
from stochpop.engine.arrays import Array
from stochpop.support.axes import E0_FEMALE, E0_MALE, NET_MIGRATION, PATHS, TFR, TURNOVER
from stochpop.uncertainty.parameters import GROUP_OF_PATH
from stochpop.uncertainty.priors import Parameters

_LEVEL, _GAP, _TREND = range(3)
_IS_E0 = np.isin(np.arange(len(PATHS)), [E0_MALE, E0_FEMALE])
_IS_TURNOVER = np.arange(len(PATHS)) == TURNOVER
# The path with whose surprise each is correlated; those that lead point to themselves.
_LEADER = np.empty(len(PATHS), int)
_LEADER[[TFR, NET_MIGRATION, TURNOVER]] = NET_MIGRATION
_LEADER[[E0_MALE, E0_FEMALE]] = E0_MALE

_UNKNOWN_VARIANCE = 1000.0**2  # of a level before its first observation, or after a break
# However large a year's surprise in e0, the level moves as if by at most this many scales.
_E0_INFLUENCE_LIMIT = 3.0


class Series(NamedTuple):
    """The paths' values on their link scales, `[year, path]`."""

    values: Array
    known: Array
    noise_sd: Array  # error of measurement, or the size of a declared one-year shock
    breaks: Array  # a new statistical series starts, at a level of its own


class Dynamics(NamedTuple):
    """The coefficients, by path."""

    first_level: Array
    drift: Array
    rho: Array
    phi: Array
    level_sd: Array
    gap_sd: Array
    trend_sd: Array
    noise_sd: Array
    after_arrivals: Array
    correlation: Array
    degrees: Array


class FilterState(NamedTuple):
    mean: jax.Array  # [3, path]
    covariance: jax.Array  # [3, 3, path]


def from_parameters(p: Parameters) -> Dynamics:
    def by_path(tfr: str | float, e0: str | float, net: str | float, flow: str | float) -> Array:
        groups = zip(GROUP_OF_PATH, (tfr, e0, e0, net, flow), strict=True)
        return jnp.stack([p[f"{group}.{x}"] if isinstance(x, str) else x for group, x in groups])

    percent, degrees = "shock_percent", "tail_degrees"
    half_life, trend_half_life = "half_life_years", "trend_half_life_years"
    with_migration = "correlation_with_migration"
    return Dynamics(
        first_level=jnp.asarray(by_path(0.0, 0.0, "long_run_per_1000", 0.0))
        .at[TFR]
        .set(links.log_percent(p["tfr.long_run_level"])),
        drift=by_path(0.0, "yearly_gain_years", 0.0, 0.0),
        rho=jnp.where(_IS_E0, 1.0, 0.5 ** (1 / by_path(half_life, 1.0, half_life, half_life))),
        phi=0.5 ** (1 / by_path(trend_half_life, trend_half_life, 1.0, 1.0)),
        level_sd=by_path(
            f"long_run_{percent}", 0.0, "long_run_shock_per_1000", f"long_run_{percent}"
        ),
        gap_sd=jnp.hypot(
            by_path(percent, "shock_years", "shock_per_1000", percent),
            by_path(0.0, 0.0, "common_shock_per_1000", 0.0),
        ),
        trend_sd=by_path(f"trend_{percent}", "trend_shock_years", 0.0, 0.0),
        noise_sd=by_path(0.0, "one_year_shock_years", "one_year_shock_per_1000", 0.0),
        after_arrivals=by_path(0.0, 0.0, 0.0, "percent_after_arrivals"),
        correlation=by_path(with_migration, "correlation_of_sexes", 0.0, with_migration)
        * (np.arange(len(PATHS)) != _LEADER),
        degrees=by_path(degrees, degrees, degrees, degrees),
    )


def _first_state(d: Dynamics) -> FilterState:
    zero = jnp.zeros(len(PATHS))
    level_unknown = _IS_E0 | _IS_TURNOVER
    variances = [
        zero + level_unknown * _UNKNOWN_VARIANCE,
        zero + ~level_unknown * _UNKNOWN_VARIANCE,
        d.trend_sd**2 / (1 - d.phi**2),
    ]
    covariance = jnp.stack(variances) * np.eye(3)[:, :, None]
    return FilterState(jnp.stack([d.first_level, zero, zero]), covariance)


def _predict(d: Dynamics, state: FilterState, breaks: Array | bool) -> FilterState:
    def move(x: jax.Array) -> jax.Array:
        trend = d.phi * x[_TREND]
        return jnp.stack([x[_LEVEL], d.rho * x[_GAP] + trend, trend])

    zero = jnp.zeros(len(PATHS))
    # Departures follow arrivals: high net migration raises both flows in the years after.
    push = jnp.stack([d.drift, d.after_arrivals * state.mean[_GAP, NET_MIGRATION], zero])
    level, trend = d.level_sd**2 + breaks * _UNKNOWN_VARIANCE, d.trend_sd**2
    shocks = jnp.array(
        [[level, zero, zero], [zero, d.gap_sd**2 + trend, trend], [zero, trend, trend]]
    )
    covariance = move(move(state.covariance).swapaxes(0, 1)) + shocks
    return FilterState(move(state.mean) + push, covariance)


def _expect(d: Dynamics, state: FilterState, noise_sd: Array | float) -> tuple[jax.Array, ...]:
    """The year's expected values, the scale of their surprises, and the Kalman gain."""
    with_value = state.covariance[_LEVEL] + state.covariance[_GAP]
    variance = with_value[_LEVEL] + with_value[_GAP] + d.noise_sd**2 + noise_sd**2
    expected = state.mean[_LEVEL] + state.mean[_GAP]
    return expected, jnp.sqrt(variance), with_value / variance


def _update(
    state: FilterState, surprise: jax.Array, scale: jax.Array, gain: jax.Array, known: Array
) -> FilterState:
    gain = gain * known
    felt = surprise / jnp.sqrt(1 + _IS_E0 * (surprise / _E0_INFLUENCE_LIMIT) ** 2)
    with_value = state.covariance[_LEVEL] + state.covariance[_GAP]
    return FilterState(
        state.mean + gain * scale * felt,
        state.covariance - gain[:, None] * with_value[None, :],
    )


def _correlated(d: Dynamics, own: Array) -> jax.Array:
    return d.correlation * own[_LEADER] + jnp.sqrt(1 - d.correlation**2) * own


def surprises(
    d: Dynamics, series: Series, state: FilterState | None = None
) -> tuple[FilterState, jax.Array, jax.Array]:
    """The state after `series`, each value's surprise in scales, and those scales."""

    def one_year(
        state: FilterState, year: Series
    ) -> tuple[FilterState, tuple[jax.Array, jax.Array]]:
        state = _predict(d, state, year.breaks)
        expected, scale, gain = _expect(d, state, year.noise_sd)
        surprise = jnp.where(year.known, year.values - expected, 0.0) / scale
        return _update(state, surprise, scale, gain, year.known), (surprise, scale)

    state = _first_state(d) if state is None else state
    # Recomputing a year in the backward pass is faster than storing its many small values.
    state, (surprise, scale) = jax.lax.scan(
        jax.checkpoint(one_year, prevent_cse=False), state, series
    )
    return state, surprise, scale


def condition(
    d: Dynamics, series: Series, state: FilterState | None = None
) -> tuple[FilterState, jax.Array]:
    """The state after `series`, and its log density. `state` is the one before it, if any."""
    state, surprise, scale = surprises(d, series, state)
    # A year with a large error of its own says little about the other paths' surprises.
    weight = series.known * (1 - (series.noise_sd / scale) ** 2)
    correlation = d.correlation * weight * weight[:, _LEADER]
    rest = jnp.sqrt(1 - correlation**2)
    own = (surprise - correlation * surprise[:, _LEADER]) / rest
    constant = gammaln((d.degrees + 1) / 2) - gammaln(d.degrees / 2) - jnp.log(d.degrees) / 2
    density = constant - (d.degrees + 1) / 2 * jnp.log1p(own**2 / d.degrees) - jnp.log(scale * rest)
    return state, jnp.where(series.known, density, 0.0).sum()


def simulate(d: Dynamics, state: FilterState, noise: Array) -> jax.Array:
    """The paths after `state`, from independent Student-t `noise[year, path]`."""

    def one_year(state: FilterState, own: Array) -> tuple[FilterState, jax.Array]:
        state = _predict(d, state, False)
        expected, scale, gain = _expect(d, state, 0.0)
        surprise = _correlated(d, own)
        known = np.ones(len(PATHS), bool)
        return _update(state, surprise, scale, gain, known), expected + scale * surprise

    return jax.lax.scan(one_year, state, noise)[1]
