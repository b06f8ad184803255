"""Migration: departures that follow arrivals, age profiles, and rates as index x calendar.

Paths of volumes and of sex shares are `paths.parabolas` and `paths.expert_path`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.anchoring import rates_meeting
from stochpop.engine.arrays import Array, ratio
from stochpop.engine.cohort_component import Rates, step
from stochpop.methods.calling import public, require
from stochpop.methods.smoothing import moving_average
from stochpop.support.axes import OPEN_AGE

__all__ = [
    "Intensity",
    "departures",
    "emigration_meeting",
    "exponential_calendar",
    "fit_intensity",
    "intensity_rates",
    "smooth_profile",
    "with_male_share",
]

_RETIRING, _FLAT_FROM, _FADING_FROM = (60, 70), 85, 95


@public
def exponential_calendar(first: float = 0.4221, decay: float = 0.5474, years: int = 12) -> Array:
    """When those who leave again do so: first exp(-decay d) (INE 2008 §5.2.1).

    first: the part of all departures that falls in the year of arrival.
    decay: the rate at which that part falls, per year.
    years: the calendar's length.
    Returns the part that falls d years after arrival, `[d]` from 0.
    """
    require((first >= 0) & (decay >= 0) & (years >= 1), "first, decay and years must be positive.")
    return first * jnp.exp(-decay * np.arange(years))


@public
def departures(arrivals: Array, share: float, calendar: Array) -> jax.Array:
    """Departures that follow earlier arrivals (INE 2007 §5.2, 2008 §5.2.1).

    arrivals: persons, `[year]`. Nobody is taken to have come before the first year.
    share: the part of them who leave again, from 0 to 1.
    calendar: the part of the departures that falls d years after arrival, `[d]` from 0.
    Returns the persons who leave, `[year]`.
    """
    require((share >= 0) & (share <= 1), "The share who leave again is from 0 to 1.")
    require(arrivals >= 0, "Arrivals cannot be negative.")
    require((calendar >= 0) & (calendar.sum() <= 1.01), "A calendar has parts that add up to 1.")
    return share * jnp.convolve(jnp.asarray(arrivals, float), calendar)[: len(arrivals)]


@public
def with_male_share(profile: Array, male_share: Array | float) -> jax.Array:
    """Give a profile another split by sex, and keep each sex's ages (INE 2007 §5.1, 2008 §5.1).

    profile: migrants in any unit, `[..., sex, age]`.
    male_share: the part who are men, from 0 to 1, `[...]`.
    Returns shares that add up to 1, `[..., sex, age]`.
    """
    male = jnp.asarray(male_share)
    require((male >= 0) & (male <= 1), "A male share is from 0 to 1.")
    require(profile.sum(axis=-1) > 0, "The profile needs people of both sexes.")
    return jnp.stack([male, 1 - male], -1)[..., None] * profile / profile.sum(-1, keepdims=True)


@public
def smooth_profile(values: Array, edition: int = 2008, rates: bool = False) -> jax.Array:
    """Smooth an age profile as INE did (INE 2008 §5.1-5.2, Thesis §3.4).

    2008: one moving average of five ages, and of three from 60 to 70; rates are flat from 85.
    2014: flat from 85, and three moving averages of five; rates fall to zero from 95 to 100.

    values: counts or rates, `[..., age]` from 0 to 100+.
    edition: 2008 or 2014.
    rates: whether the values are rates.
    Returns the smooth values, with the same shape and the same sum over age.
    """
    require(edition in (2008, 2014), "The edition is 2008 or 2014.")
    require(values.shape[-1] == OPEN_AGE + 1, f"Give single ages from 0 to {OPEN_AGE}+.")
    require(values >= 0, "A profile cannot be negative.")
    age, smooth = np.arange(OPEN_AGE + 1), jnp.asarray(values, float)
    if edition == 2008:
        smooth = moving_average(smooth, np.where((age < _RETIRING[0]) | (age > _RETIRING[1]), 5, 3))
        smooth = smooth[..., np.minimum(age, _FLAT_FROM)] if rates else smooth
    else:
        fading = np.interp(age, [_FADING_FROM, OPEN_AGE], [1, 0 if rates else 1])
        oldest = smooth[..., _FLAT_FROM:].mean(axis=-1, keepdims=True) * fading
        smooth = moving_average(jnp.where(age < _FLAT_FROM, smooth, oldest), 5, passes=3)
    return smooth * ratio(values.sum(axis=-1), smooth.sum(axis=-1))[..., None]


class Intensity(NamedTuple):
    """A rate is index x differential `[sex]` x calendar `[sex, age]`."""

    synthetic_index: Array | float  # the sum of the rates over age, as the mean of the sexes
    differential: Array  # each sex's sum over that mean
    calendar: Array  # shares that add up to 1 within each sex


@public
def fit_intensity(rates: Array) -> Intensity:
    """Split rates into index x sex differential x age calendar (INE 2008 §5.2, Thesis §3.4.1).

    rates: migrants per person-year, `[year, sex, age]`.
    Returns the last year's index, and the mean differential and calendar.
    """
    require(rates.ndim == 3 and len(rates) > 0, "Give rates by year, sex and age.")
    by_sex = rates.sum(axis=-1)
    require((rates >= 0) & (by_sex[..., None] > 0), "Each year needs migrants of both sexes.")
    calendar = (rates / by_sex[..., None]).mean(axis=0)
    return Intensity(by_sex[-1].mean(), by_sex.mean(axis=0) / by_sex.mean(), calendar)


@public
def intensity_rates(intensity: Intensity) -> jax.Array:
    """Rates as index x sex differential x age calendar (INE 2008 §5.2, Thesis §3.4.1).

    intensity: the three factors, with one index or many, `[...]`.
    Returns migrants per person-year, `[..., sex, age]`.
    """
    index = jnp.asarray(intensity.synthetic_index)
    require(index >= 0, "An index cannot be negative.")
    return (index[..., None] * intensity.differential)[..., None] * intensity.calendar


@public
def emigration_meeting(population: Array, rates: Rates, volume: Array | float) -> jax.Array:
    """Scale emigration rates so that `step` gives a volume (INE 2008 §5.2.1, Thesis §3.4.2).

    population: persons on 1 January, `[sex, age]`.
    rates: the year's rates, whose `emigration` is the calendar to scale.
    volume: the emigrants wanted in persons, in all or `[sex]`.
    Returns emigrants per person-year, `[sex, cohort]`.
    """
    wanted = jnp.asarray(volume, float)
    require(rates.emigration is not None, "The rates need an emigration calendar to scale.")
    require(wanted >= 0, "A volume cannot be negative.")
    found = rates_meeting(population, rates, wanted)
    leave = step(population, rates._replace(emigration=found)).by_cohort.emigrants.sum()
    require(
        jnp.abs(leave - wanted.sum()) <= 1e-4 * wanted.sum(),
        "That many cannot leave: the calendar would empty some cohorts.",
    )
    return found


def standard_profile() -> np.ndarray:
    """A stand-in age profile `[sex, age]`: a Rogers-Castro curve of children and young adults."""
    age = np.arange(OPEN_AGE + 1) + 0.5
    children = 0.02 * np.exp(-0.06 * age)
    adults = 0.075 * np.exp(-0.075 * (age - 22) - np.exp(-0.22 * (age - 22)))
    late_life = 0.002 / (1 + np.exp(0.2 * (age - 72)))
    profile = children + adults + late_life
    return np.stack([profile, profile]) / (2 * profile.sum())
