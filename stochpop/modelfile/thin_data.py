"""Vital rates from thin data: few deaths, or only the totals."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from stochpop.data import observed
from stochpop.data.observed import Observation
from stochpop.data.schedules import ByYear
from stochpop.engine.mortality_levels import shifted
from stochpop.engine.roots import newton
from stochpop.methods.mortality import e0_of, standard_mx, table_from_mx
from stochpop.support.axes import FEMALE, OPEN_AGE, SEXES
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.world import World

USUAL_TFR, USUAL_E0 = 1.6, np.array([76.0, 81.0])  # where there is next to nothing to go by
# Rates are smoothed over as many ages as it takes to expect this many deaths.
_DEATHS_FOR_A_RATE = 100
# A year's level rests on that year alone from this many events. A standard counts as a few.
_EVENTS_FOR_A_LEVEL, _WORTH_OF_STANDARD = 100, 10
# Of a table's log slope for ten years of age, and of a year's log deaths at a known e0.
_SLOPE_SD, _DEATHS_SD = 0.04, 0.015


@double_precision
def smoothed_mortality(rates: np.ndarray, exposure: np.ndarray, usual: World) -> np.ndarray:
    """Steady `rates[sex, age]` from few deaths, by pooling their ratio to the standard."""
    standard, age = usual.death_rates(_e0_or_so(rates)), np.arange(OPEN_AGE + 1)
    deaths, expected = rates * exposure, standard * exposure
    smooth = np.broadcast_to(deaths.sum() / expected.sum(), rates.shape)
    for reach in (30, 15, 8, 4, 2, 1, 0):
        near = np.abs(age[:, None] - age) <= reach
        enough = expected @ near >= _DEATHS_FOR_A_RATE
        smooth = np.where(enough, (deaths @ near + 0.1) / (expected @ near + 0.1), smooth)
    return smooth * standard


def has_few_events(totals: pd.DataFrame) -> bool:
    counts = (observed.latest_series(totals, x)["value"] for x in ("births", "deaths"))
    return any(x.mean() < _EVENTS_FOR_A_LEVEL for x in counts)


def steadied(rates: ByYear, exposures: ByYear, standard: np.ndarray) -> ByYear:
    """Rates from few events lean on those of the years around, and those on the `standard`."""
    years = np.array(list(rates))
    events = np.array([(rates[x] * exposures[x]).sum() for x in years])
    expected = np.array([(standard * exposures[x]).sum() for x in years])
    if not len(years) or events.mean() >= _EVENTS_FOR_A_LEVEL:
        return rates
    own, found = events.mean() / _EVENTS_FOR_A_LEVEL, {}
    for year in years:
        near = own * np.abs(years - year) <= 0.5
        level = (events @ near + _WORTH_OF_STANDARD) / (expected @ near + _WORTH_OF_STANDARD)
        found[year] = own * rates[year] + (1 - own) * level * standard
    return found


def _e0_or_so(rates: np.ndarray) -> np.ndarray:
    """Life expectancy by sex, also where the oldest had no deaths."""
    return np.minimum(e0_of(np.maximum(rates, standard_mx() / 10)), 88)


@double_precision
def joined_to_deaths(
    mx: np.ndarray, totals: pd.DataFrame, pyramids: ByYear, shock_years: list[int]
) -> np.ndarray:
    """`mx`, tilted so that at the last years' life expectancy it gives their deaths.

    A table of some years ago may have the wrong slope by now, and deaths would then jump.
    """
    names = ("deaths", "e0_male", "e0_female")
    known = pd.DataFrame({x: observed.latest_series(totals, x)["value"] for x in names}).dropna()
    exposures = observed.mean_populations({x: pyramids[x] for x in sorted(pyramids)[-4:]})
    slopes = np.linspace(-3, 3, 25) * _SLOPE_SD
    tables = mx * np.exp(slopes[:, None, None] * (np.arange(OPEN_AGE + 1) - 70) / 10)
    misfit = (slopes / _SLOPE_SD) ** 2
    for year in known.index.intersection(list(exposures)).difference(shock_years):
        deaths, *e0 = known.loc[year]
        found = np.asarray(_deaths_of_tables(np.array(e0), exposures[year], tables))
        misfit += np.log(found / (deaths + 0.5)) ** 2 / (_DEATHS_SD**2 + 1 / (deaths + 0.5))
    return tables[np.nan_to_num(misfit, nan=np.inf).argmin()] if np.isfinite(misfit).any() else mx


@double_precision
def from_totals(
    totals: pd.DataFrame, pyramids: ByYear, shares: np.ndarray, mx: np.ndarray
) -> list[Observation]:
    """The TFR and e0 at which these age schedules give the total births and deaths."""
    births, deaths = (observed.latest_series(totals, x)["value"] for x in ("births", "deaths"))
    known = [observed.latest_series(totals, f"e0_{sex}").index for sex in SEXES]
    found, exposures = [], observed.mean_populations(pyramids)
    births = _steadied_totals(
        births, {x: USUAL_TFR * shares @ y[FEMALE] for x, y in exposures.items()}
    )
    deaths = _steadied_totals(deaths, {x: (mx * y).sum() for x, y in exposures.items()})
    for year, exposure in exposures.items():
        if births.get(year, 0) > 0:
            found.append(Observation("tfr", year, "", births[year] / (shares @ exposure[FEMALE])))
        if deaths.get(year, 0) > 0 and not all(year in years for years in known):
            e0 = np.asarray(_e0_giving(deaths[year], exposure, mx))
            found += [Observation(f"e0_{x}", year, "", e) for x, e in zip(SEXES, e0, strict=True)]
    return found


def _steadied_totals(counts: pd.Series, expected: ByYear) -> dict[int, float]:
    ratios = {x: counts[x] / y for x, y in expected.items() if x in counts.index and y > 0}
    return {x: float(y * expected[x]) for x, y in steadied(ratios, expected, np.ones(())).items()}


@jax.jit
def _e0_giving(deaths: float, exposure: np.ndarray, mx: np.ndarray) -> jax.Array:
    def log_deaths(level: jax.Array) -> jax.Array:
        return jnp.log((shifted(mx, level) * exposure).sum())

    level = newton(log_deaths, jnp.log(deaths), np.zeros(()), 10)
    return table_from_mx(shifted(mx, level)).e0


@double_precision
def implied_migration(
    levels: pd.DataFrame, pyramids: ByYear, shares: np.ndarray, mx: np.ndarray
) -> list[Observation]:
    """Net migration where it lacks: the residual, with births and deaths from the TFR and e0."""
    names = ("tfr", "e0_male", "e0_female")
    by_year = pd.DataFrame({x: observed.latest_series(levels, x)["value"] for x in names}).dropna()
    lacking = by_year.index.difference(observed.latest_series(levels, "net_migration").index)
    found, series = [], observed.latest_series(levels, "population")["series"]
    for year, exposure in observed.mean_populations(pyramids).items():
        # Across a break in the series of the population, the difference is not migration.
        if year in lacking and series.get(year) == series.get(year + 1):
            tfr, *e0 = by_year.loc[year]
            deaths = float(_deaths_at(np.array(e0), exposure, mx))
            natural = tfr * (shares @ exposure[FEMALE]) - deaths
            growth = pyramids[year + 1].sum() - pyramids[year].sum()
            found.append(Observation("net_migration", year, "", growth - natural))
    return found


@jax.jit
def _deaths_at(e0: np.ndarray, exposure: np.ndarray, mx: np.ndarray) -> jax.Array:
    level = newton(lambda x: table_from_mx(shifted(mx, x)).e0, e0, jnp.zeros(len(SEXES)), 10)
    return (shifted(mx, level) * exposure).sum()


_deaths_of_tables = jax.jit(jax.vmap(_deaths_at, (None, None, 0)))
