"""Scoring a probabilistic forecast against what happened."""

import numpy as np
import pandas as pd

from stochpop.uncertainty.quantiles import LEVELS, quantiles

COLUMNS = ["region", "origin", "horizon", "indicator", "observed"]
COLUMNS += ["q025", "q10", "q50", "q90", "q975", "crps", "crps_baseline", "pit"]


def crps(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """E|X - y| - E|X - X'| / 2 for each column of `draws[draw, case]`. Lower is better."""
    count = len(draws)
    weights = (2 * np.arange(1, count + 1) - count - 1) / count**2
    return np.abs(draws - observed).mean(axis=0) - weights @ np.sort(draws, axis=0)


def rows(draws: np.ndarray, observed: np.ndarray) -> pd.DataFrame:
    """The quantiles and scores of each column of `draws[draw, case]`."""
    return pd.DataFrame(quantiles(draws), columns=list(LEVELS)).assign(
        observed=observed, crps=crps(draws, observed), pit=(draws < observed).mean(axis=0)
    )


def normal_crps(mean: np.ndarray, sd: np.ndarray, observed: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr  # slow to import

    z = (observed - mean) / np.maximum(sd, 1e-12)
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return (observed - mean) * (2 * ndtr(z) - 1) + sd * (2 * density - 1 / np.sqrt(np.pi))


def random_walk(
    past: pd.Series, years: np.ndarray, drift: bool, cumulative: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd in `years` of a random walk fitted to `past`, which may have gaps.

    With `cumulative`, they are those of its sum from the first of `years`, which have no gaps.
    """
    if len(past) < 3:
        return np.nan * years, np.nan * years
    gaps, changes = np.diff(past.index), np.diff(past)
    slope = changes.sum() / gaps.sum() if drift else 0.0
    variance = ((changes - slope * gaps) ** 2 / gaps).sum() / (len(gaps) - drift)
    ahead = years - past.index[-1]
    mean, covariance = past.iloc[-1] + slope * ahead, variance * np.minimum.outer(ahead, ahead)
    if cumulative:
        mean, covariance = mean.cumsum(), covariance.cumsum(axis=0).cumsum(axis=1)
    return mean, np.sqrt(np.diag(covariance))


def calibration(scores: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Coverage in percent, and the mean CRPS as a ratio to the baseline's, for each group."""
    compared = scores["crps_baseline"].notna()
    groups = scores.assign(
        coverage_80=100.0 * scores["observed"].between(scores["q10"], scores["q90"]),
        coverage_95=100.0 * scores["observed"].between(scores["q025"], scores["q975"]),
        crps=scores["crps"].where(compared),
    ).groupby(by, sort=False)
    table = groups[["coverage_80", "coverage_95", "crps", "crps_baseline"]].mean()
    table.insert(0, "forecasts", groups.size())
    return table.assign(crps_ratio=table["crps"] / table["crps_baseline"]).reset_index()
