"""Fertility: curves by age, and the measures of periods and cohorts.

Rates are births per woman. Trends in them are `paths.fit_log_linear` and `paths.log_linear`.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array, ratio
from stochpop.methods.calling import public, require
from stochpop.methods.interpolation import between_years
from stochpop.methods.least_squares import best_fit
from stochpop.support.axes import OPEN_AGE

__all__ = [
    "GeneralisedLogistic",
    "Moments",
    "TwoPeaks",
    "beta_curve",
    "bongaarts_feeney",
    "cohort_to_period",
    "completed_fertility",
    "fit_generalised_logistic",
    "fit_two_peaks",
    "foreign_women_factor",
    "foreign_women_growth",
    "generalised_logistic",
    "moments",
    "parity_progression",
    "period_to_cohort",
    "two_peaks",
]

FIRST_AGE, END_AGE = 15, 50
_AGES = np.arange(FIRST_AGE, END_AGE)
_WORST_FIT = 0.15  # the error of a curve, as a part of the highest rate
Curve = TypeVar("Curve", "TwoPeaks", "GeneralisedLogistic")


def interpolated_schedule(years: Array, given_years: Array, asfr: Array) -> jax.Array:
    """Shares `[year, age]`, linear in time between the given schedules `asfr[given year, age]`."""
    return between_years(years, given_years, asfr / asfr.sum(axis=-1, keepdims=True))


def beta_shape(mean_age: Array, variance: Array) -> tuple[Array, Array]:
    """The Beta parameters with this mean and variance on ages 15 to 50.

    With mu and s2 rescaled to that span, a = mu k, b = (1 - mu) k and k = mu (1 - mu) / s2 - 1.
    """
    span = END_AGE - FIRST_AGE
    mu = (mean_age - FIRST_AGE) / span
    k = mu * (1 - mu) / (variance / span**2) - 1
    return mu * k, (1 - mu) * k


def _at_all_ages(rates: Array) -> jax.Array:
    return jnp.zeros((*rates.shape[:-1], OPEN_AGE + 1)).at[..., FIRST_AGE:END_AGE].set(rates)


def _check_rates(asfr: Array) -> None:
    require((asfr >= 0) & (asfr < 1), "Fertility rates are births per woman, from 0 to 1.")


class Moments(NamedTuple):
    tfr: Array | float  # children per woman
    mean_age: Array | float  # at childbearing, in years
    variance: Array | float  # of that age, in years squared


@public
def moments(asfr: Array) -> Moments:
    """The moments of a schedule, which are the fit of `beta_curve` (Thesis §3.2.2).

    asfr: births per woman, `[..., age]`.
    Returns the TFR, and the mean and variance of the age at childbearing, each `[...]`.
    """
    _check_rates(asfr)
    age, tfr = np.arange(asfr.shape[-1]) + 0.5, asfr.sum(axis=-1)
    require(tfr > 0, "A schedule without births has no mean age.")
    mean_age = asfr @ age / tfr
    return Moments(tfr, mean_age, asfr @ age**2 / tfr - mean_age**2)


@public
def beta_curve(tfr: Array | float, mean_age: Array | float, variance: Array | float) -> jax.Array:
    """The Beta density at the middle of each age from 15 to 49 (Thesis §3.2.2).

    tfr: children per woman, `[...]`.
    mean_age: the mean age at childbearing in years, `[...]`.
    variance: the variance of that age in years squared, `[...]`.
    Returns births per woman, `[..., age]`.
    """
    require(jnp.asarray(tfr) >= 0, "The TFR cannot be negative.")
    a, b = beta_shape(jnp.asarray(mean_age), jnp.asarray(variance))
    require(
        (a > 1) & (b > 1) & (jnp.asarray(variance) > 0),
        f"No Beta curve on ages {FIRST_AGE} to {END_AGE} has a peak with this mean and variance.",
    )
    x = (_AGES + 0.5 - FIRST_AGE) / (END_AGE - FIRST_AGE)
    shares = jax.nn.softmax((a[..., None] - 1) * np.log(x) + (b[..., None] - 1) * np.log1p(-x))
    return _at_all_ages(jnp.asarray(tfr)[..., None] * shares)


class TwoPeaks(NamedTuple):
    """Two normal densities of completed age. A weight is that peak's children per woman."""

    early_weight: Array | float
    early_age: Array | float  # where the peak is, in years
    early_sd: Array | float  # its width, in years
    late_weight: Array | float
    late_age: Array | float
    late_sd: Array | float


class GeneralisedLogistic(NamedTuple):
    """height f / (1 + f)^asymmetry, with f = exp(-(age - centre) / spread). 2 is symmetric."""

    height: Array | float  # births per woman; four times the peak if symmetric
    centre: Array | float  # an age in years; that of the peak if symmetric
    spread: Array | float  # years
    asymmetry: Array | float  # above 1


def _by_age(curve: Curve) -> Curve:
    return type(curve)(*(jnp.asarray(value, float)[..., None] for value in curve))


@public
def two_peaks(curve: TwoPeaks) -> jax.Array:
    """The sum of two normal peaks at ages 15 to 49 (Calvet eq. 1.22, with the sd outside the root).

    curve: the parameters, each a number or `[...]`.
    Returns births per woman, `[..., age]`.
    """
    c = _by_age(curve)
    require((c.early_sd > 0) & (c.late_sd > 0), "The sd of a peak must be above zero.")
    require((c.early_weight >= 0) & (c.late_weight >= 0), "A peak's weight cannot be negative.")
    peaks = [
        weight * jnp.exp(-(((_AGES - age) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
        for weight, age, sd in (c[:3], c[3:])
    ]
    return _at_all_ages(peaks[0] + peaks[1])


@public
def generalised_logistic(curve: GeneralisedLogistic) -> jax.Array:
    """The generalised logistic curve at ages 15 to 49 (Calvet eq. 1.20).

    curve: the parameters, each a number or `[...]`.
    Returns births per woman, `[..., age]`.
    """
    c = _by_age(curve)
    require((c.height >= 0) & (c.spread > 0), "The height and the spread must be above zero.")
    require(jnp.asarray(c.asymmetry) > 1, "With an asymmetry of 1 or less, the curve has no peak.")
    log_f = (c.centre - _AGES) / c.spread
    return _at_all_ages(c.height * jnp.exp(log_f - c.asymmetry * jax.nn.softplus(log_f)))


def _misfit(rates_of: Callable[[jax.Array], jax.Array]) -> Callable[..., jax.Array]:
    return lambda x, asfr: (rates_of(x)[_AGES] - asfr[_AGES]) / asfr.max()


_PEAKS_MISFIT = _misfit(lambda x: two_peaks(TwoPeaks(*x)))
_LOGISTIC_MISFIT = _misfit(lambda x: generalised_logistic(GeneralisedLogistic(*x)))


def _moments_to_fit(asfr: Array) -> Moments:
    require(asfr.ndim == 1 and len(asfr) >= END_AGE, "Give one schedule, by age from 0 to 49.")
    return moments(asfr)


@public
def fit_two_peaks(asfr: Array) -> TwoPeaks:
    """Fit `two_peaks` by least squares (Calvet §1.5).

    asfr: births per woman, `[age]` from 0 to at least 49.
    Returns the parameters, with the younger peak as the early one.
    """
    tfr, age, _ = _moments_to_fit(asfr)
    starts = [np.array([x * tfr, age - 8, 3, (1 - x) * tfr, age + x * 8, 4.5]) for x in (0.1, 0.5)]
    bounds = np.array([0, 12, 1] * 2), np.array([12, 45, 15] * 2)
    x = best_fit("two peaks", _PEAKS_MISFIT, (asfr,), starts, bounds, _WORST_FIT)
    return TwoPeaks(*(x if x[1] <= x[4] else np.roll(x, 3)))


@public
def fit_generalised_logistic(asfr: Array) -> GeneralisedLogistic:
    """Fit `generalised_logistic` by least squares (Calvet §1.5).

    asfr: births per woman, `[age]` from 0 to at least 49.
    Returns the parameters.
    """
    start = np.array([4 * asfr.max(), _moments_to_fit(asfr).mean_age, 3, 2])
    bounds = np.array([0, 0, 0.3, 1.01]), np.array([1e3, 70, 30, 50])
    what = "the generalised logistic"
    return GeneralisedLogistic(
        *best_fit(what, _LOGISTIC_MISFIT, (asfr,), [start], bounds, _WORST_FIT)
    )


@public
def foreign_women_growth(share: float, yearly_change: float, fertility_ratio: float) -> jax.Array:
    """How the TFR grows as the share of foreign women changes (INE 2007 §3.2, eq. 4).

    share: foreign women's share of all women, from 0 to 1.
    yearly_change: what a year adds to that share.
    fertility_ratio: their fertility over that of natives.
    Returns the TFR's growth in a year, as a fraction.
    """
    require((share >= 0) & (share <= 1), "The share of foreign women is from 0 to 1.")
    require(fertility_ratio > 0, "The ratio of their fertility to natives' must be above zero.")
    excess = jnp.asarray(fertility_ratio - 1)
    return yearly_change * excess / (1 + share * excess)


@public
def foreign_women_factor(years_ahead: Array, growth: float = 0.0125, years: int = 30) -> jax.Array:
    """(1 + growth (1 - (t - 1) / years))^t, with t = 1 in the last observed year (INE 2007 §3.2).

    The pilot's rates are `factor(n) x log_linear(n)`, for a trend whose last value has been
    divided by `factor(0)`.

    years_ahead: years since the last observed one, so t - 1, in any shape.
    growth: the yearly growth at first, as from `foreign_women_growth`.
    years: the years in which it fades. From then on the factor is 1.
    Returns the factor on all rates, shaped as `years_ahead`.
    """
    require((growth > -1) & (years > 0), "growth must be above -1, and years above zero.")
    ahead = jnp.asarray(years_ahead)
    return (1 + growth * jnp.maximum(1 - ahead / years, 0)) ** (ahead + 1)


def _diagonals(rates: Array, step: int, count: int) -> jax.Array:
    """Row i has at age x the mean of rows i + step x and the next; zero beyond the table."""
    _check_rates(rates)
    require(rates.ndim == 2 and len(rates) > 1, "Give rates by age for two years or more.")
    age = np.arange(rates.shape[1])
    rows = np.arange(count)[:, None] + step * age
    means = jnp.asarray(rates[:-1] + rates[1:]) / 2
    return jnp.where((rows >= 0) & (rows < len(means)), means[rows % len(means), age], 0)


def _fertile_span(rates: Array) -> tuple[int, int]:
    ages = np.flatnonzero(np.asarray(rates).any(axis=0))
    require(len(ages) > 0, "The rates hold no births.")
    return int(ages[0]), int(ages[-1])


@public
def period_to_cohort(asfr: Array, first_year: int) -> tuple[np.ndarray, jax.Array]:
    """The rates of the cohorts that a run of years wholly covers (INE 2007 §3.2, 2008 §3.1).

    Those born in c live age x half in the year c + x and half in the next.

    asfr: births per woman, `[year, age]`.
    first_year: the calendar year of the first row.
    Returns the years of birth, and births per woman `[cohort, age]`.
    """
    youngest, oldest = _fertile_span(asfr)
    count = len(asfr) - 1 - (oldest - youngest)
    require(count > 0, f"A whole cohort needs {oldest - youngest + 2} years, not {len(asfr)}.")
    padded = jnp.pad(asfr, ((youngest, 0), (0, 0)))
    return first_year - youngest + np.arange(count), _diagonals(padded, 1, count)


@public
def cohort_to_period(rates: Array, first_cohort: int) -> tuple[np.ndarray, jax.Array]:
    """The rates of the years that a run of cohorts wholly covers (INE 2007 §3.2, 2008 §3.1).

    rates: births per woman, `[cohort, age]`.
    first_cohort: the year of birth of the first row.
    Returns the years, and births per woman `[year, age]`, each the mean of two cohorts'.
    """
    youngest, oldest = _fertile_span(rates)
    count = len(rates) - 1 - (oldest - youngest)
    require(count > 0, f"A whole year needs {oldest - youngest + 2} cohorts, not {len(rates)}.")
    by_year = _diagonals(rates, -1, oldest + count)[oldest:]
    return first_cohort + oldest + 1 + np.arange(count), by_year


@public
def completed_fertility(asfr: Array, first_year: int) -> tuple[np.ndarray, jax.Array]:
    """The family size of the cohorts that a run of years wholly covers (INE 2007 §3.1).

    asfr: births per woman, `[year, age]`.
    first_year: the calendar year of the first row.
    Returns the years of birth, and children per woman `[cohort]`.
    """
    cohorts, rates = period_to_cohort(asfr, first_year)
    return cohorts, rates.sum(axis=-1)


@public
def parity_progression(by_order: Array, last_is_open: bool = False) -> jax.Array:
    """Parity progression ratios (INE 2007 §3.2).

    by_order: completed fertility in children per woman, `[..., birth order]`.
    last_is_open: whether the last order is as in "2 and above", with one chance for all in it.
    Returns the chance of a child of each order, given the one before, `[..., birth order]`.
    """
    counts = jnp.asarray(by_order, float)
    earlier = jnp.concatenate([jnp.ones_like(counts[..., :1]), counts[..., :-1]], axis=-1)
    if last_is_open:
        earlier = earlier.at[..., -1].add(counts[..., -1])
    require(
        (counts >= 0) & (counts <= earlier),
        "No order can have more births than the one before, nor the first more than one a woman.",
    )
    return ratio(counts, earlier)


@public
def bongaarts_feeney(asfr: Array) -> jax.Array:
    """Bongaarts and Feeney's TFR, which is free of tempo (INE 2007 §3.1).

    Each order's TFR is divided by 1 - r, where r is the yearly change in its mean age.

    asfr: births per woman, `[year, birth order, age]`, for three years or more.
    Returns children per woman, `[year]` without the first and the last.
    """
    require(asfr.ndim == 3 and len(asfr) >= 3, "Give rates by order and age for 3 years or more.")
    tfr, mean_age, _ = map(jnp.asarray, moments(asfr))
    shift = (mean_age[2:] - mean_age[:-2]) / 2
    require(shift < 1, "A mean age rises by a year or more in a year, which has no adjustment.")
    return (tfr[1:-1] / (1 - shift)).sum(axis=-1)
