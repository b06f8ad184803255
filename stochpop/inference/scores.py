"""Scoring a probabilistic forecast against what happened."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from stochpop.uncertainty.ensemble import Ensemble
from stochpop.uncertainty.quantiles import LEVELS, quantiles

COLUMNS = ["region", "origin", "horizon", "indicator", "observed"]
COLUMNS += ["q025", "q10", "q50", "q90", "q975", "crps", "crps_baseline", "pit"]
BASELINE_YEARS = 20
HIGH_FERTILITY = 2.5  # children per woman at the origin
LONG_LIVED = 79.0  # women's life expectancy at the origin, above which a country is like Spain


def crps(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """E|X - y| - E|X - X'| / 2 for each column of `draws[draw, case]`. Lower is better."""
    count = len(draws)
    weights = (2 * np.arange(1, count + 1) - count - 1) / count**2
    return np.abs(draws - observed).mean(axis=0) - weights @ np.sort(draws, axis=0)


def rows(
    draws: np.ndarray, observed: np.ndarray, crps_baseline: np.ndarray, **keys: object
) -> pd.DataFrame:
    """The `COLUMNS` for each column of `draws[draw, case]`. `keys` say which cases they are."""
    scored = {"crps": crps(draws, observed), "pit": (draws < observed).mean(axis=0) + 0 * draws[0]}
    table = pd.DataFrame(quantiles(draws), columns=list(LEVELS))
    return table.assign(observed=observed, crps_baseline=crps_baseline, **scored, **keys)[COLUMNS]


def of_regions(
    ensemble: Ensemble, later: pd.DataFrame, base_year: int, codes: Iterable[str]
) -> pd.DataFrame:
    """These regions' populations and shares, against `later[year, leaf]`.

    The baseline holds each region's share of the base year: in the whole's own draws for the
    population, so that only the regional part of the model is compared.
    """
    ahead, whole, found = later.index.to_numpy() - base_year, ensemble.indicators["population"], []
    for code in codes:
        people = later.iloc[:, ensemble.regions.shared.leaves_in[code]].sum(axis=1)
        share = 100 * ensemble.of(code).indicators["population"] / whole
        cases = {
            "population": (whole[:, ahead] / 100, people),
            "population_share": (np.ones(len(ahead)), 100 * people / later.sum(axis=1)),
        }
        for name, (times, outcome) in cases.items():
            keys = {"region": code, "origin": base_year, "horizon": ahead, "indicator": name}
            baseline = crps(share[:, :1] * times, outcome.to_numpy())
            found.append(rows(share[:, ahead] * times, outcome.to_numpy(), baseline, **keys))
    return pd.concat(found, ignore_index=True)


def normal_crps(mean: np.ndarray, sd: np.ndarray, observed: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr  # slow to import

    z = (observed - mean) / np.maximum(sd, 1e-12)
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return (observed - mean) * (2 * ndtr(z) - 1) + sd * (2 * density - 1 / np.sqrt(np.pi))


def random_walk(past: pd.Series, years: np.ndarray, drift: bool) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd in `years` of a random walk fitted to `past`, which may have gaps."""
    if len(past) < 3:
        return np.nan * years, np.nan * years
    gaps, changes = np.diff(past.index), np.diff(past)
    slope = changes.sum() / gaps.sum() if drift else 0.0
    variance = ((changes - slope * gaps) ** 2 / gaps).sum() / (len(gaps) - drift)
    ahead = years - past.index[-1]
    return past.iloc[-1] + slope * ahead, np.sqrt(variance * ahead)


def summed_autoregression(past: pd.Series, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd of the sum over `years` of an AR(1) fitted to `past`, which may have gaps."""
    off = (
        (past - past.mean()).reindex(range(past.index.min(), past.index.max() + 1))
        if len(past)
        else past
    )
    pairs = pd.DataFrame({"before": off.shift(), "now": off}).dropna()
    if len(pairs) < 3:
        return np.nan * years, np.nan * years
    before, now = pairs.to_numpy().T
    rho = np.clip(before @ now / (before @ before + 1e-12), 0, 0.98)
    ahead = years - past.index[-1]
    since = ahead[:, None] - np.arange(1, ahead[-1] + 1)
    weights = np.where(since >= 0, rho ** np.abs(since), 0).cumsum(axis=0)
    variance = ((now - rho * before) ** 2).sum() / (len(now) - 2)
    return (past.mean() + off.iloc[-1] * rho**ahead).cumsum(), np.sqrt(
        variance * (weights**2).sum(axis=1)
    )


def calibration(scores: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """For each group: coverage in percent, and the CRPS as a ratio to the baseline's.

    A forecast that failed has no bands, and so counts as a miss.
    """
    compared = scores["crps_baseline"].notna() & scores["crps"].notna()
    groups = scores.assign(
        coverage_80=100.0 * scores["observed"].between(scores["q10"], scores["q90"]),
        coverage_95=100.0 * scores["observed"].between(scores["q025"], scores["q975"]),
        crps=scores["crps"].where(compared),
        crps_baseline=scores["crps_baseline"].where(compared),
    ).groupby(by, sort=False)
    table = groups[["coverage_80", "coverage_95", "crps", "crps_baseline"]].mean()
    table.insert(0, "forecasts", groups.size())
    table["crps_ratio"] = table["crps"] / table["crps_baseline"]
    # A failure makes its region the worst.
    failed = scores.assign(crps=scores["crps"].fillna(np.inf))[scores["crps_baseline"].notna()]
    sums = failed.groupby(list(dict.fromkeys([*by, "region"])))[["crps", "crps_baseline"]].sum()
    table["median_crps_ratio"] = (sums["crps"] / sums["crps_baseline"]).groupby(by).median()
    return table.reset_index()


def relative_errors(table: pd.DataFrame) -> pd.DataFrame:
    """By indicator, over all years and in the last: coverage, and mean errors in percent."""
    last = table[table["horizon"] == table["horizon"].max()]
    both = pd.concat([table.assign(last=False), last.assign(last=True)])
    percent = 100 / both["observed"].clip(lower=1e-9)
    relative = both.assign(
        crps=both["crps"] * percent, crps_baseline=both["crps_baseline"] * percent
    )
    errors = relative.assign(error=(both["q50"] - both["observed"]).abs() * percent)
    by = ["indicator", "last"]
    return calibration(relative, by).merge(errors.groupby(by)["error"].mean().reset_index())
