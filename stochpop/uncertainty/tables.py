"""Draws as tables of their quantiles, beside the central scenario."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stochpop.support.axes import AGE_LABELS, SEXES
from stochpop.uncertainty.indicators import FLOW_INDICATORS, INDICATORS
from stochpop.uncertainty.quantiles import LEVELS, percentiles, quantiles


def keys(**axes: Any) -> pd.DataFrame:
    """A row for each combination, with the last axis running fastest."""
    labels = [pd.Index(x) for x in axes.values()]
    positions = np.indices([len(x) for x in labels]).reshape(len(labels), -1)
    return pd.DataFrame({x: y.take(z) for x, y, z in zip(axes, labels, positions, strict=True)})


def with_values(rows: pd.DataFrame, central: np.ndarray, spread: np.ndarray | None) -> pd.DataFrame:
    values = np.full((len(rows), 1 + len(LEVELS)), np.nan)
    values[:, 0] = central.ravel()
    if spread is not None:
        values[:, 1:] = spread.reshape(-1, len(LEVELS))
    values[np.isinf(values)] = np.nan  # a ratio to an empty age group
    return pd.concat([rows, pd.DataFrame(values, columns=["central", *LEVELS])], axis=1)


def indicator_table(
    region: str,
    years: np.ndarray,
    central: Mapping[str, np.ndarray],
    draws: Mapping[str, np.ndarray] | None,
) -> pd.DataFrame:
    """`years` are those of the stocks. Nothing happens during the last, so it has no flows."""
    names = [*(x for x in INDICATORS if x in central), *(x for x in central if x not in INDICATORS)]
    counts = {name: len(years) - (name in FLOW_INDICATORS) for name in names}
    rows = pd.DataFrame(
        {
            "region": region,
            "year": np.concatenate([years[:count] for count in counts.values()]),
            "indicator": np.repeat(list(counts), list(counts.values())),
        }
    )
    line = np.concatenate([central[name][:count] for name, count in counts.items()])
    if draws is None:
        return with_values(rows, line, None)
    spread = [quantiles(draws[name])[:count] for name, count in counts.items()]
    return with_values(rows, line, np.concatenate(spread))


def population_table(
    region: str, years: np.ndarray, central: np.ndarray, spread: np.ndarray | None
) -> pd.DataFrame:
    rows = keys(region=[region], year=years, sex=SEXES, age=AGE_LABELS)
    return with_values(rows, central[: len(years)], spread)


def scenario_table(
    region: str,
    years: np.ndarray,
    lines: Mapping[str, Mapping[str, np.ndarray]],
    draws: Mapping[str, np.ndarray],
) -> pd.DataFrame:
    """`lines[scenario][indicator]`, each with the percentage of `draws` that lie below it."""
    parts = [
        indicator_table(region, years, x, None).assign(scenario=name) for name, x in lines.items()
    ]
    table = pd.concat(parts, ignore_index=True).rename(columns={"central": "value"})
    values, offsets = table["value"].to_numpy(), table["year"].to_numpy() - years[0]
    percentile = np.full(len(table), np.nan)
    for name, rows in table.groupby("indicator").indices.items():
        if name in draws:
            percentile[rows] = percentiles(draws[name], offsets[rows], values[rows])
    return table[["scenario", "region", "year", "indicator", "value"]].assign(percentile=percentile)
