"""Paths over time: fitted trends, and curves that lead to a normative value."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array, ratio
from stochpop.methods.calling import public, require

__all__ = [
    "LogLinear",
    "Logistic",
    "expert_path",
    "fading_gap",
    "fit_log_linear",
    "fit_logistic",
    "log_linear",
    "logistic",
    "parabolas",
]

Vertex = Literal["start", "end"]
LEAST_YEARS = 3
_YEAR_ZERO = 2000
_LOWEST_FLOOR, _HIGHEST_CEILING, _MARGIN = 20.0, 120.0, 0.01


class LogLinear(NamedTuple):
    """`slope ln(t) + intercept`, and the last observed value with its time t."""

    slope: Array
    intercept: Array
    last: Array
    last_time: Array | float


@public
def fit_log_linear(values: Array, time_start: float = 1) -> LogLinear:
    """Ordinary least squares on ln(t) (INE 2007 §3.2, 2008 §3.1, Thesis §3.2.1).

    values: observations in any unit, `[year, ...]`, for three years or more.
    time_start: t in the first year, above zero.
    Returns a trend for each of `[...]`.
    """
    require(
        len(values) >= LEAST_YEARS,
        f"A trend needs at least {LEAST_YEARS} years, not {len(values)}.",
    )
    require(time_start > 0, "time_start must be above zero.")
    times = time_start + np.arange(len(values))
    centred = np.log(times) - np.log(times).mean()
    slope = jnp.tensordot(centred / (centred @ centred), values, axes=1)
    return LogLinear(slope, values.mean(0) - slope * np.log(times).mean(), values[-1], times[-1])


@public
def log_linear(
    trend: LogLinear, years_ahead: Array, joining: Literal["difference", "ratio"] = "difference"
) -> jax.Array:
    """Carry the last observed value on along its trend (INE 2007 §3.2, 2008 §3.1, Thesis §3.2.1).

    trend: as from `fit_log_linear`, `[...]`.
    years_ahead: years since the last observed one, `[year]`.
    joining: whether the value moves by the trend's "difference" or by its "ratio".
    Returns the values, never below zero, `[year, ...]`.
    """
    require(joining in ("difference", "ratio"), 'joining is "difference" or "ratio".')
    times = trend.last_time + jnp.asarray(years_ahead)
    require(times > 0, "A log-linear trend does not reach back before its time 0.")
    change = jnp.tensordot(jnp.log(times / trend.last_time), jnp.asarray(trend.slope), axes=0)
    if joining == "ratio":
        fitted = trend.intercept + trend.slope * jnp.log(trend.last_time)
        change = change * ratio(trend.last, jnp.maximum(fitted, 0))
    return jnp.maximum(trend.last + change, 0)


def _in_order(points: Mapping[int, float]) -> tuple[np.ndarray, jax.Array]:
    require(len(points) >= 2, "A path needs values for at least two years.")
    return np.array(sorted(points), float), jnp.array([points[x] for x in sorted(points)], float)


@public
def parabolas(
    years: Array, points: Mapping[int, float], vertex: Vertex | Sequence[Vertex] = "start"
) -> jax.Array:
    """Join points by parabolas, and hold the values beyond them (INE 2007 §5.1, 2008 §5.1).

    years: the calendar years wanted, `[year]`.
    points: values in any unit by calendar year, two or more.
    vertex: whether a parabola is flat at its "start" or its "end"; one for all, or one a span.
    Returns the values, `[year]`.
    """
    knots, values = _in_order(points)
    ends = np.asarray(vertex)
    require(np.isin(ends, ["start", "end"]), 'A vertex is at the "start" or at the "end".')
    require(ends.size in (1, len(knots) - 1), f"Give one vertex, or {len(knots) - 1}: one a span.")
    part = jnp.clip((jnp.asarray(years)[..., None] - knots[:-1]) / np.diff(knots), 0, 1)
    return values[0] + jnp.where(ends == "start", part**2, part * (2 - part)) @ jnp.diff(values)


@public
def expert_path(years: Array, points: Mapping[int, float], blend_years: float = 0) -> jax.Array:
    """Join points by straight lines, and hold the values beyond them (Thesis §3.4.2).

    years: the calendar years wanted, `[year]`.
    points: values in any unit by calendar year, two or more.
    blend_years: the years on each side of an inner corner over which it is rounded.
    Returns the values, `[year]`.
    """
    knots, values = _in_order(points)
    require(blend_years >= 0, "blend_years cannot be negative.")
    lines = jnp.interp(jnp.asarray(years, float), knots, values)
    # A blend ends where a span does, so that the first and last values are met.
    reach = np.minimum(blend_years, np.minimum(np.diff(knots)[:-1], np.diff(knots)[1:]))
    near = jnp.maximum(reach - jnp.abs(jnp.asarray(years)[..., None] - knots[1:-1]), 0)
    return lines + ratio(near**2, 4 * reach) @ jnp.diff(jnp.diff(values) / np.diff(knots))


class Logistic(NamedTuple):
    """ln((ceiling - e) / (e - floor)) = intercept + slope (year - 2000)."""

    floor: Array | float  # the lower limit of e, in years
    ceiling: Array | float  # the upper limit
    intercept: Array | float  # the logit in 2000
    slope: Array | float  # a year; negative where e rises


@public
def logistic(curve: Logistic, years: Array) -> Array:
    """floor + (ceiling - floor) / (1 + exp(logit)). INE 2007 §4.2 and 2008 §4.1 misprint this.

    curve: the parameters, as from `fit_logistic`.
    years: the calendar years wanted, `[year]`.
    Returns life expectancy in years, `[year]`.
    """
    require(curve.floor < curve.ceiling, "The floor of a logistic path must be below its ceiling.")
    logit = curve.intercept + curve.slope * (jnp.asarray(years) - _YEAR_ZERO)
    return curve.floor + (curve.ceiling - curve.floor) * jax.nn.sigmoid(-logit)


@public
def fit_logistic(
    years: Array,
    e0: Array,
    through: tuple[int, float] | None = None,
    floor: float | None = None,
    ceiling: float | None = None,
) -> Logistic:
    """Regress the logit of life expectancy on time (INE 2007 §4.2, 2008 §4.1, Thesis §3.3.2).

    years: the calendar years observed, five or more, `[year]`.
    e0: life expectancy in years, `[year]`.
    through: a normative `(year, e0)` that the curve must meet.
    floor: the lower limit in years; by default that with the least squared error in e0.
    ceiling: the upper limit in years, likewise.
    Returns the parameters of `logistic`.
    """
    from scipy.optimize import minimize  # slow to import

    require(len(e0) == len(years), "Give one life expectancy for each year.")
    require(len(e0) >= 5, f"A logistic path needs at least 5 years of e0, not {len(e0)}.")
    time, observed = np.asarray(years) - _YEAR_ZERO, np.asarray(e0, float)
    values = np.append(observed, through[1:] if through else [])
    low, high = values.min() - _MARGIN, values.max() + _MARGIN
    require(low > _LOWEST_FLOOR and high < _HIGHEST_CEILING, "e0 must be from 20 to 120 years.")
    require(floor is None or floor <= low, f"The floor must be below every e0, so {low:.2f}.")
    require(ceiling is None or ceiling >= high, f"The ceiling must be above {high:.2f}.")

    def line(limits: np.ndarray) -> Logistic:
        logits = np.log((limits[1] - values) / (values - limits[0]))
        pivot = (through[0] - _YEAR_ZERO, logits[-1]) if through else (time.mean(), logits.mean())
        away = time - pivot[0]
        slope = away @ (logits[: len(time)] - pivot[1]) / (away @ away)
        return Logistic(limits[0], limits[1], pivot[1] - slope * pivot[0], slope)

    def error(limits: np.ndarray) -> float:
        _, _, intercept, slope = line(limits)
        fitted = limits[0] + (limits[1] - limits[0]) / (1 + np.exp(intercept + slope * time))
        return float(np.mean((fitted - observed) ** 2))

    bounds = np.array(
        [
            (_LOWEST_FLOOR, low) if floor is None else (floor, floor),
            (high, _HIGHEST_CEILING) if ceiling is None else (ceiling, ceiling),
        ]
    )
    start = np.clip([low - 10, high + 2], *bounds.T)
    return line(minimize(error, start, bounds=bounds, tol=1e-12).x)


@public
def fading_gap(years_ahead: Array, gap: Array | float, fade_years: float) -> Array:
    """Let a fitted path start from the last observation (Thesis §3.3.2).

    years_ahead: years since the last observed one, `[year]`.
    gap: that observation less its fitted value.
    fade_years: the years in which the gap falls to zero, along a straight line.
    Returns what to add to the path, in the unit of `gap`, `[year]`.
    """
    require(fade_years > 0, "fade_years must be above zero.")
    return gap * jnp.clip(1 - jnp.asarray(years_ahead) / fade_years, 0, 1)
