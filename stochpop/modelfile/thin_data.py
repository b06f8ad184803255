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
from stochpop.methods.mortality import standard_mx, table_from_mx
from stochpop.support.axes import FEMALE, OPEN_AGE, SEXES
from stochpop.support.runtime import double_precision

# Rates are smoothed over as many ages as it takes to expect this many deaths.
_DEATHS_FOR_A_RATE = 100
# Where only total deaths are known, men are taken to die at this many times women's rates.
_MALE_EXCESS = 1.6


def smoothed_mortality(rates: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Steady `rates[sex, age]` from few deaths, by pooling their ratio to the standard."""
    standard, age = standard_mx(), np.arange(OPEN_AGE + 1)
    deaths, expected = rates * exposure, standard * exposure
    smooth = np.broadcast_to(deaths.sum() / expected.sum(), rates.shape)
    for reach in (30, 15, 8, 4, 2, 1, 0):
        near = np.abs(age[:, None] - age) <= reach
        enough = expected @ near >= _DEATHS_FOR_A_RATE
        smooth = np.where(enough, (deaths @ near + 0.1) / (expected @ near + 0.1), smooth)
    return smooth * standard


@double_precision
def from_totals(
    totals: pd.DataFrame, pyramids: ByYear, shares: np.ndarray, mx: np.ndarray | None
) -> list[Observation]:
    """The TFR and e0 at which these age schedules give the total births and deaths."""
    births, deaths = (observed.latest_series(totals, x)["value"] for x in ("births", "deaths"))
    mx = _or_standard(mx)
    known = [observed.latest_series(totals, f"e0_{sex}").index for sex in SEXES]
    found = []
    for year, exposure in observed.mean_populations(pyramids).items():
        if births.get(year, 0) > 0:
            found.append(Observation("tfr", year, "", births[year] / (shares @ exposure[FEMALE])))
        if deaths.get(year, 0) > 0 and not all(year in years for years in known):
            e0 = np.asarray(_e0_giving(deaths[year], exposure, mx))
            found += [Observation(f"e0_{x}", year, "", e) for x, e in zip(SEXES, e0, strict=True)]
    return found


@jax.jit
def _e0_giving(deaths: float, exposure: np.ndarray, mx: np.ndarray) -> jax.Array:
    def log_deaths(level: jax.Array) -> jax.Array:
        return jnp.log((shifted(mx, level) * exposure).sum())

    level = newton(log_deaths, jnp.log(deaths), np.zeros(()), 10)
    return table_from_mx(shifted(mx, level)).e0


def _or_standard(mx: np.ndarray | None) -> np.ndarray:
    return np.outer([_MALE_EXCESS**0.5, _MALE_EXCESS**-0.5], standard_mx()) if mx is None else mx


@double_precision
def implied_migration(
    levels: pd.DataFrame, pyramids: ByYear, shares: np.ndarray, mx: np.ndarray | None
) -> list[Observation]:
    """Net migration where it lacks: the residual, with births and deaths from the TFR and e0."""
    names = ("tfr", "e0_male", "e0_female")
    by_year = pd.DataFrame({x: observed.latest_series(levels, x)["value"] for x in names}).dropna()
    lacking = by_year.index.difference(observed.latest_series(levels, "net_migration").index)
    found = []
    for year, exposure in observed.mean_populations(pyramids).items():
        if year in lacking:
            tfr, *e0 = by_year.loc[year]
            deaths = float(_deaths_at(np.array(e0), exposure, _or_standard(mx)))
            natural = tfr * (shares @ exposure[FEMALE]) - deaths
            growth = pyramids[year + 1].sum() - pyramids[year].sum()
            found.append(Observation("net_migration", year, "", growth - natural))
    return found


@jax.jit
def _deaths_at(e0: np.ndarray, exposure: np.ndarray, mx: np.ndarray) -> jax.Array:
    level = newton(lambda x: table_from_mx(shifted(mx, x)).e0, e0, jnp.zeros(len(SEXES)), 10)
    return (shifted(mx, level) * exposure).sum()
