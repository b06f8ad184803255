"""The tables of a result: `indicators.csv` and `population.csv`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stochpop import progress
from stochpop.axes import AGE_LABELS, INDICATORS, SEXES, STOCK_INDICATORS
from stochpop.results.ensemble import Ensemble
from stochpop.results.quantiles import LEVELS, quantiles


def _with_values(
    keys: pd.DataFrame, central: np.ndarray, spread: np.ndarray | None
) -> pd.DataFrame:
    table = keys.assign(central=central.ravel())
    table[list(LEVELS)] = np.nan if spread is None else spread.reshape(-1, len(LEVELS))
    return table


def indicator_table(
    region: str, years: np.ndarray, central: Mapping[str, np.ndarray], ensemble: Ensemble | None
) -> pd.DataFrame:
    """`years` are those of the stocks. Nothing happens during the last, so it has no flows."""
    counts = {x: len(years) - (x not in STOCK_INDICATORS) for x in INDICATORS if x in central}
    keys = pd.DataFrame(
        {
            "region": region,
            "year": np.concatenate([years[:count] for count in counts.values()]),
            "indicator": np.repeat(list(counts), list(counts.values())),
        }
    )
    line = np.concatenate([central[name][:count] for name, count in counts.items()])
    if ensemble is None:
        return _with_values(keys, line, None)
    spread = [quantiles(ensemble.indicators[name])[:count] for name, count in counts.items()]
    return _with_values(keys, line, np.concatenate(spread))


def population_table(
    region: str, years: np.ndarray, central: np.ndarray, ensemble: Ensemble | None
) -> pd.DataFrame:
    keys = pd.MultiIndex.from_product(
        [[region], years, SEXES, AGE_LABELS], names=["region", "year", "sex", "age"]
    ).to_frame(index=False)
    if ensemble is None:
        return _with_values(keys, central[: len(years)], None)
    by_year: list[np.ndarray] = []
    for population in ensemble.populations():
        progress.report("Taking quantiles by age", len(by_year), len(years))
        by_year.append(quantiles(population))
    return _with_values(keys, central[: len(years)], np.array(by_year))
