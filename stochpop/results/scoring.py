"""How a forecast of the regions fared against populations that it did not know."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from stochpop.results import scores


def score(
    observed: pd.DataFrame,
    base_year: int,
    of_region: Callable[[str], np.ndarray],
    of_whole: np.ndarray,
) -> pd.DataFrame:
    """Rows as in a backtest, from `observed[year, leaf]` and populations `[draw, year]`.

    The baseline holds each region's share of the base year: in the whole's own draws for the
    population, so that only the regional part of the model is compared.
    """
    later = observed[
        (observed.index > base_year) & (observed.index < base_year + of_whole.shape[1])
    ]
    later = later.dropna()
    ahead, whole, found = later.index.to_numpy() - base_year, later.sum(axis=1).to_numpy(), []
    for code in later if len(later) else []:
        draws, people = of_region(code), later[code].to_numpy()
        share = 100 * draws / of_whole
        cases = {
            "population": (draws[:, ahead], people, share[:, :1] * of_whole[:, ahead] / 100),
            "population_share": (share[:, ahead], 100 * people / whole, share[:, :1] + 0 * ahead),
        }
        for name, (forecast, outcome, baseline) in cases.items():
            rows = scores.rows(forecast, outcome).assign(
                crps_baseline=scores.crps(baseline, outcome)
            )
            found.append(rows.assign(region=code, origin=base_year, horizon=ahead, indicator=name))
    return (
        pd.concat(found, ignore_index=True)[scores.COLUMNS]
        if found
        else pd.DataFrame(columns=scores.COLUMNS)
    )


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """By indicator, over all years and in the last: coverage, and mean errors in percent."""
    last = table[table["horizon"] == table["horizon"].max()]
    both = pd.concat([table.assign(last=False), last.assign(last=True)])
    percent = 100 / both["observed"].clip(lower=1e-9)
    relative = both.assign(
        crps=both["crps"] * percent, crps_baseline=both["crps_baseline"] * percent
    )
    errors = relative.assign(error=(both["q50"] - both["observed"]).abs() * percent)
    by = ["indicator", "last"]
    return scores.calibration(relative, by).merge(errors.groupby(by)["error"].mean().reset_index())
