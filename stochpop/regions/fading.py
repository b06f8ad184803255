"""How a region's difference from the whole goes on: the recent fades, and its long run lasts.

A difference is the sum of a lasting part, a passing one and a year's noise, all Gaussian. The
centre is its mean given the history. docs/statistics.md has the equations.
"""

from typing import NamedTuple

import numpy as np

_LASTING_RHO = 0.995
_RECENT_YEARS = 5
_LEAST_SCALE = 1.5  # per 1,000
_USUAL_PEOPLE = 5e5
# A year is an outlier, as after a census, from this many times the usual year's scatter.
_OUTLYING, _LEAST_SCATTER = 2.0, 0.3
# Of a TFR's ratio to its parent's, in percent: each part's sd and persistence, and the noise's sd.
_FERTILITY_PARTS, _FERTILITY_NOISE = ((8.0, 0.985), (2.5, 0.8)), 1.0


class MigrationFading(NamedTuple):
    """The defaults are from benchmarks/regional_priors.py. Rates are per 1,000."""

    rho: float = 0.88  # the yearly persistence of the passing part
    lasting: float = 0.32  # the variance of the lasting part, over that of the passing one
    noise: float = 0.02  # likewise
    boom: float = 0.22  # how much further regions differ for each point of the whole's net rate
    # A region's yearly shock is the root of the summed squares of these terms.
    least_shock: float = 0.53
    of_all: float = 0.2  # times how far all regions differ from the whole
    of_own: float = 0.22  # times how far this one does
    of_changes: float = 0.35  # times its recent yearly changes, beyond chance
    size_exponent: float = -0.11


USUAL = MigrationFading()
TAIL_DEGREES = 4


def _distances(years: int) -> np.ndarray:
    return np.abs(np.arange(years)[:, None] - np.arange(years))


def _continued(past: np.ndarray, noise: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The mean `[later year, region]` given `past[year, region]`, whose noise has this variance."""
    known = len(past)
    noise = np.where(np.isnan(past), 1e12, noise).T
    among = covariance[:known, :known] + noise[:, :, None] * np.eye(known)
    weights = np.linalg.solve(among, np.nan_to_num(past).T[..., None])[..., 0]
    return covariance[known:, :known] @ weights.T


def _root_mean_square(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    """Of those that are known, and zero without any."""
    return np.sqrt(np.nansum(values**2, axis) / np.maximum(np.sum(~np.isnan(values), axis), 1))


def fertility_ahead(past: np.ndarray, poisson_sd: np.ndarray, years: int) -> np.ndarray:
    """`[year, region]` in percent. With few births, a region stays near its parent."""
    apart = _distances(len(past) + years)
    covariance = np.sum([sd**2 * rho**apart for sd, rho in _FERTILITY_PARTS], axis=0)
    return _continued(past, _FERTILITY_NOISE**2 + poisson_sd**2, covariance)


def migration_ahead(
    past: np.ndarray, poisson_sd: np.ndarray, of_whole: np.ndarray, p: MigrationFading = USUAL
) -> np.ndarray:
    """`[year, region]`. `of_whole` is the whole's net rate in the years of `past`, and after."""
    apart, times = _distances(len(of_whole)), 1 + p.boom * np.maximum(of_whole, 0)
    then = times[: len(past), None]
    scale = max(float(_root_mean_square(past / then)), _LEAST_SCALE)
    passing = scale**2 / (1 + p.lasting + p.noise)
    covariance = passing * np.outer(times, times) * (p.lasting * _LASTING_RHO**apart + p.rho**apart)
    middle = np.ma.median(np.ma.masked_invalid(past), axis=0).filled(0) if len(past) else 0
    scatter = _root_mean_square(past - middle, axis=1)
    usual = np.median(scatter[scatter > 0]) if scatter.any() else 0
    outlying = np.maximum(scatter / (usual + _LEAST_SCATTER) / _OUTLYING, 1)[:, None]
    noise = passing * p.noise * (then * outlying) ** 2 + poisson_sd**2
    return _continued(past, noise, covariance)


def migration_shocks(
    past: np.ndarray,
    first: np.ndarray,
    poisson_sd: np.ndarray,
    people: np.ndarray,
    p: MigrationFading = USUAL,
) -> np.ndarray:
    """`[region]`: the scale of the yearly shocks around a centre that starts at `first`."""
    changes = _root_mean_square(np.diff(past[-_RECENT_YEARS:], axis=0), axis=0)
    squares = (
        p.least_shock**2
        + (p.of_all * _root_mean_square(first)) ** 2
        + (p.of_own * first) ** 2
        + p.of_changes**2 * np.maximum(changes**2 - 2 * poisson_sd**2, 0)
    )
    return np.sqrt(squares) * ((people + 1) / _USUAL_PEOPLE) ** p.size_exponent
