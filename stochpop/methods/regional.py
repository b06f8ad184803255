"""Regions in relation to the whole that they are part of, as in INE's 2008 edition.

A region's TFR is its parent's times a ratio, whose trend is `paths.fit_log_linear`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array, ratio
from stochpop.engine.life_tables import LifeTable
from stochpop.methods.calling import public, require

__all__ = [
    "Brass",
    "MovesRegression",
    "Timing",
    "brass",
    "converging_ratio",
    "fit_brass",
    "fit_moves_regression",
    "mean_shares",
    "moves_index",
    "relational_gompertz",
    "timing",
]

LEAST_REGRESSION_YEARS = 10
_OLDEST_CLOSED_AGES = 5
_TINY = 1e-12


class Timing(NamedTuple):
    median: Array | float  # of the age at childbearing, in years
    interquartile_range: Array | float  # of that age, in years


def _cumulative_shares(asfr: Array) -> jax.Array:
    """At each exact age from 0."""
    require((asfr >= 0) & (asfr.sum(axis=-1, keepdims=True) > 0), "The rates hold no births.")
    total = jnp.cumsum(jnp.asarray(asfr, float), axis=-1)
    return jnp.concatenate([0 * total[..., :1], total / total[..., -1:]], axis=-1)


@public
def timing(asfr: Array) -> Timing:
    """When births come, as `relational_gompertz` takes it (INE 2008 §3.2).

    asfr: births per woman, `[..., age]`.
    Returns the median age at childbearing and the interquartile range in years, each `[...]`.
    """
    below = _cumulative_shares(asfr)
    within = jnp.diff(below)

    def age_at(share: float) -> jax.Array:
        missing = share - below[..., :-1]
        return jnp.where(
            missing >= within, missing > 0, jnp.maximum(ratio(missing, within), 0)
        ).sum(-1)

    return Timing(age_at(0.5), age_at(0.75) - age_at(0.25))


def _gompit(share: Array | float) -> jax.Array:
    return -jnp.log(-jnp.log(jnp.clip(share, _TINY, 1 - _TINY)))


@public
def relational_gompertz(standard: Array, tfr: Array | float, wanted: Timing) -> jax.Array:
    """Move a fertility schedule to another level and timing (INE 2008 §3.2).

    With Y = -ln(-ln(cumulative share)), Y = alpha + beta Y(standard), where beta is the standard's
    interquartile range over the wanted one, and alpha puts one half at the wanted median.

    standard: the births per woman that give the shape, `[age]`.
    tfr: children per woman, `[...]`.
    wanted: the median age and the interquartile range in years, each `[...]`.
    Returns births per woman, `[..., age]`.
    """
    below = _cumulative_shares(standard)
    median, spread = (jnp.asarray(value, float) for value in wanted)
    at_median = jnp.interp(median, np.arange(len(below)), below)
    require((at_median > 0.01) & (at_median < 0.99), "The median lies outside the standard's ages.")
    require(spread > 0, "The interquartile range must be above zero.")
    beta = (timing(standard).interquartile_range / spread)[..., None]
    gompits = _gompit(0.5) + beta * (_gompit(below) - _gompit(at_median)[..., None])
    inside = (below > _TINY) & (below < 1 - _TINY)
    moved = jnp.where(inside, jnp.exp(-jnp.exp(-gompits)), jnp.round(below))
    return jnp.asarray(tfr)[..., None] * jnp.diff(moved)


class Brass(NamedTuple):
    """logit l(x) = alpha + beta logit l(x) of the standard, with logit l = ln((1 - l) / l) / 2."""

    alpha: Array | float  # the level: above 0, fewer survive than in the standard
    beta: Array | float  # the slope: above 1, survivors fall faster with age


def _logit(lx: Array) -> jax.Array:
    alive = jnp.clip(lx, _TINY, 1 - _TINY)
    return jnp.log((1 - alive) / alive) / 2


@public
def brass(standard: LifeTable, relation: Brass) -> LifeTable:
    """A region's life table from its parent's, by Brass's logits (INE 2008 §4.2-4.3).

    standard: the parent's life table, `[..., age]`.
    relation: the region's alpha and beta, each `[...]`.
    Returns the life table, `[..., age]`, whose open group follows the five ages below it.
    """
    alpha, beta = (jnp.asarray(value, float)[..., None] for value in relation)
    require(beta > 0, "Brass's beta must be above zero.")
    lx = jax.nn.sigmoid(-2 * (alpha + beta * _logit(standard.lx))).at[..., 0].set(1)
    oldest = slice(-_OLDEST_CLOSED_AGES - 1, -1)
    surviving = ratio(lx[..., oldest].sum(axis=-1), standard.lx[..., oldest].sum(axis=-1))
    open_group = jnp.maximum(standard.Lx[..., -1] * surviving, lx[..., -1] / 2)
    closed = (lx[..., :-1] + lx[..., 1:]) / 2
    return LifeTable(lx, jnp.concatenate([closed, open_group[..., None]], axis=-1))


@public
def fit_brass(lx: Array, standard_lx: Array, from_age: int = 40, to_age: int = 90) -> Brass:
    """Least squares between the logits of two tables' survivors (INE 2008 §4.2).

    lx: the region's survivors to each birthday, with any radix, `[..., age]`.
    standard_lx: its parent's, likewise.
    from_age: the first age fitted.
    to_age: the last age fitted, if the tables reach it.
    Returns alpha and beta, each `[...]`.
    """
    last = min(to_age, lx.shape[-1] - 1, standard_lx.shape[-1] - 1)
    require(0 < from_age < last - 1, "Brass's line needs survivors at three ages or more.")
    logits = []
    for values in (standard_lx, lx):
        alive = values[..., from_age : last + 1] / values[..., :1]
        require(
            (alive > 0) & (alive < 1), f"From {from_age} to {last}, some must die and some live."
        )
        logits.append(_logit(alive))
    x, y = logits
    away = x - x.mean(axis=-1, keepdims=True)
    beta = (away * y).sum(axis=-1) / (away**2).sum(axis=-1)
    return Brass(y.mean(axis=-1) - beta * x.mean(axis=-1), beta)


@public
def mean_shares(flows: Array) -> jax.Array:
    """Each region's share of a flow, as the mean of the years' shares (INE 2008 §5.1).

    flows: migrants in persons, `[year, region, ...]`.
    Returns shares that add up to 1 over regions, `[region, ...]`.
    """
    totals = flows.sum(axis=1, keepdims=True)
    require((flows >= 0) & (totals > 0), "Each year needs some migrants, and none below zero.")
    return jnp.mean(flows / totals, axis=0)


@public
def converging_ratio(first: Array | float, years_ahead: Array, halved_after: float = 9) -> Array:
    """A parabola, flat at its start, that halves a ratio's distance to 1 (INE 2008 §5.2.2).

    first: a region's index over the nation's at the start, `[...]`.
    years_ahead: years since the start, `[year]`.
    halved_after: the years that it takes. The ratio then holds.
    Returns the ratio, `[year, ...]`.
    """
    require((jnp.asarray(first) >= 0) & (halved_after > 0), "Ratios and years must be positive.")
    done = jnp.clip(jnp.asarray(years_ahead) / halved_after, 0, 1) ** 2 / 2
    return first + jnp.tensordot(done, 1 - jnp.asarray(first, float), axes=0)


class MovesRegression(NamedTuple):
    """index = constant + carried x last index + now x immigration + lagged x last immigration."""

    constant: Array | float
    carried: Array | float
    now: Array | float
    lagged: Array | float
    autocorrelation: Array | float = 0.0  # of the errors
    last_error: Array | float = 0.0  # the residual of the last observed year


@public
def fit_moves_regression(index: Array, immigration: Array) -> MovesRegression:
    """Regress a region's moves out on its immigration, as Cochrane and Orcutt do (INE 2008 §6).

    index: the sum over age of its rates of moving out, `[year]`, for ten years or more.
    immigration: its immigrants from abroad in any unit, for the same years.
    Returns the coefficients, and the errors' autocorrelation and last value.
    """
    require(len(index) == len(immigration), "Give the index and immigration for the same years.")
    require(
        len(index) >= LEAST_REGRESSION_YEARS,
        f"The regression needs at least {LEAST_REGRESSION_YEARS} years, not {len(index)}.",
    )
    y = np.asarray(index[1:], float)
    x = np.column_stack([np.ones(len(y)), index[:-1], immigration[1:], immigration[:-1]])
    units = np.abs(x).max(axis=0) + _TINY
    require(np.linalg.matrix_rank(x / units) == 4, "The index or immigration never changes.")
    rho = 0.0
    for _ in range(500):
        fitted = np.linalg.lstsq((x[1:] - rho * x[:-1]) / units, y[1:] - rho * y[:-1])[0] / units
        errors, earlier = y - x @ fitted, rho
        rho = np.clip(errors[1:] @ errors[:-1] / (errors[:-1] @ errors[:-1] + _TINY), -0.99, 0.99)
        if abs(rho - earlier) < 1e-7:
            break
    require(abs(rho - earlier) < 1e-4, "Cochrane and Orcutt's iteration did not settle.")
    return MovesRegression(*fitted, rho, errors[-1])  # type: ignore[call-arg]


@public
def moves_index(fit: MovesRegression, last_index: float, immigration: Array) -> jax.Array:
    """Project a region's index of moves out (INE 2008 §6).

    fit: as from `fit_moves_regression`.
    last_index: the index in the last observed year.
    immigration: immigrants in the fit's unit, `[year]`, starting in the last observed year.
    Returns the index, never negative, for each year after that one.
    """

    def one_year(before: tuple, flows: tuple) -> tuple[tuple, jax.Array]:
        error = fit.autocorrelation * before[1]
        pushed = fit.now * flows[0] + fit.lagged * flows[1]
        index = jnp.maximum(fit.constant + fit.carried * before[0] + pushed + error, 0)
        return (index, error), index

    start = jnp.asarray(last_index, float), jnp.asarray(fit.last_error, float)
    return jax.lax.scan(one_year, start, (immigration[1:], immigration[:-1]))[1]
