"""Between observed indicators and the paths on their link scales."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from stochpop.data.observed import latest_series
from stochpop.engine.arrays import Array
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.path import UncertainPath

# A path that was not observed in this many last years is taken to have no current level.
_RECENT_YEARS = 3
_CHANGES_FOR_A_RECORD = 10
_YEARS_AT_ONCE = 128

Values = Mapping[str, np.ndarray]


class PathHistory(NamedTuple):
    """The paths' values on their link scales, `[year, path]`."""

    values: Array
    known: Array
    noise_sd: Array  # error of measurement, or the size of a declared one-year shock
    breaks: Array  # a new statistical series starts, at a level of its own
    is_ahead: Array  # the year is one of the projection

    @classmethod
    def ahead(cls, values: Array, noise_sd: Array) -> "PathHistory":
        """Years of the projection, in which every path is known."""
        known = np.ones(values.shape, bool)
        return cls(values, known, noise_sd, ~known, known)

    def continued(self, values: Array, noise_sd: Array) -> "PathHistory":
        later = self.ahead(values, noise_sd)
        return jax.tree.map(lambda *parts: jnp.concatenate(parts), self, later)

    def in_record_changes(self, later: Array) -> np.ndarray:
        """Each change of `later[year, path]` over the history's largest, or 0 with few of those."""
        usable = self.known[1:] & self.known[:-1] & ~self.breaks[1:]
        record = np.abs(np.where(usable, np.diff(self.values, axis=0), 0)).max(axis=0, initial=0)
        record[(usable.sum(axis=0) < _CHANGES_FOR_A_RECORD) | (record == 0)] = np.inf
        before = np.where(self.known[-1], self.values[-1], later[0])
        return np.abs(np.diff(later, axis=0, prepend=before[None])) / record

    def is_current(self) -> np.ndarray:
        """Whether each path was observed lately."""
        return np.sum(self.known[-_RECENT_YEARS:], axis=0) > 0

    def anchored(self, paths: Sequence[UncertainPath], first_central: np.ndarray) -> "PathHistory":
        """Let the scenario's first year stand in as the last of each path that is not current.

        Whoever made the scenario knew the present level, so deviations must not start earlier.
        """
        stand_in = np.zeros(self.known.shape, bool)
        stand_in[-1] = ~self.is_current()
        return self._replace(
            values=np.where(stand_in, np.nan_to_num(first_central), self.values),
            known=self.known | stand_in,
            breaks=self.breaks | (stand_in & [path.restarts_with_scenario for path in paths]),
        )


@double_precision
def to_links(paths: Sequence[UncertainPath], values: Values, thousands: np.ndarray) -> np.ndarray:
    """`[year, path]` from indicators by year; NaN where one is missing."""
    years = len(thousands)

    def padded(x: Array) -> np.ndarray:
        """JAX compiles each operation anew for each length."""
        return np.pad(np.asarray(x, float), (0, -years % _YEARS_AT_ONCE), constant_values=np.nan)

    people = padded(thousands)
    or_missing = defaultdict(lambda: np.nan * people, {x: padded(y) for x, y in values.items()})
    linked = np.stack([path.link(or_missing, people) for path in paths], axis=-1)[:years]
    return np.where(np.isfinite(linked), linked, np.nan)


@double_precision
def from_links(paths: Sequence[UncertainPath], linked: np.ndarray, thousands: np.ndarray) -> Values:
    """Indicators `[..., year]` from `linked[..., year, path]`."""
    named = by_name(paths, linked)
    return {x: np.asarray(y) for path in paths for x, y in path.unlink(named, thousands).items()}


def by_name(paths: Sequence[UncertainPath], values: Array) -> dict:
    return {path.name: values[..., index] for index, path in enumerate(paths)}


def shock_noise(
    paths: Sequence[UncertainPath], years: np.ndarray, shock_years: Sequence[int]
) -> np.ndarray:
    return np.outer(np.isin(years, shock_years), [path.shock_sd for path in paths])


def of_indicators(
    paths: Sequence[UncertainPath],
    observed: pd.DataFrame,
    years: np.ndarray,
    noise_sd: np.ndarray,
    censored: bool = True,
) -> PathHistory:
    """The paths in `years`, from rows of `Observation`. If `censored`, none is below its least."""
    stock = latest_series(observed, "population")["value"]
    thousands = np.interp(years, stock.index, stock) / 1000 if len(stock) else np.nan * years
    rows = {x: latest_series(observed, x).reindex(years) for path in paths for x in path.observed}
    least = {x: path.least if censored else -np.inf for path in paths for x in path.observed}
    values = {name: np.maximum(x["value"].to_numpy(), least[name]) for name, x in rows.items()}
    linked = to_links(paths, values, thousands)
    one_sd_up = {name: x + rows[name]["sd"].fillna(0).to_numpy() for name, x in values.items()}
    error = np.nan_to_num(to_links(paths, one_sd_up, thousands) - linked)

    breaks = np.zeros(linked.shape, bool)
    for index, path in enumerate(paths):
        if path.restarts_with_series:
            labels = pd.concat([rows[name]["series"] for name in path.observed], axis=1).dropna()
            changed = labels.index[1:][
                (labels[1:].to_numpy() != labels[:-1].to_numpy()).any(axis=1)
            ]
            breaks[:, index] = np.isin(years, changed)
    noise = np.hypot(error, noise_sd)
    return PathHistory(
        np.nan_to_num(linked), ~np.isnan(linked), noise, breaks, np.zeros_like(breaks)
    )


def expected_thousands(
    paths: Sequence[UncertainPath], observed: pd.DataFrame, linked: np.ndarray
) -> np.ndarray:
    """A rough population in each of the years ahead, to turn rates of migration into persons.

    The last known one grows by the last known natural growth, and by the net migration among the
    paths `linked[..., year, path]`.
    """
    net_per_1000 = by_name(paths, linked)["net_migration"]
    stock, births, deaths = (
        latest_series(observed, name)["value"] for name in ("population", "births", "deaths")
    )
    if not len(stock):
        return np.nan * net_per_1000
    natural = (births - deaths).dropna().tail(5).mean() / stock.iloc[-1]
    growth = np.nan_to_num(natural) + net_per_1000 / 1000
    return stock.iloc[-1] / 1000 * np.exp(np.cumsum(growth, axis=-1))


def departure(
    paths: Sequence[UncertainPath], observed: pd.DataFrame, centre: np.ndarray, hypotheses: Values
) -> np.ndarray:
    """`[year, path]`: the hypotheses less the default `centre`, and zero for a path without any."""
    thousands = expected_thousands(paths, observed, centre)
    in_years = {name: x[: len(centre)] for name, x in hypotheses.items()}
    return np.nan_to_num(to_links(paths, in_years, thousands) - centre)
