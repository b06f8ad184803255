"""Between observed indicators and the paths on their link scales."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stochpop.data.observed import latest_series
from stochpop.data.table import FLOWS
from stochpop.engine import links
from stochpop.support.axes import E0, E0_FEMALE, E0_MALE, NET_MIGRATION, PATHS, TFR, TURNOVER
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.dynamics import Series

# The sd, in years of life, of a declared shock such as 2020.
_SHOCK_SD = 1.5
# A path that was not observed in this many last years is taken to have no current level.
_RECENT_YEARS = 3

Values = Mapping[str, np.ndarray]


@double_precision
def to_links(values: Values, thousands: np.ndarray) -> np.ndarray:
    """`[year, path]` from indicators by year; NaN where one is missing."""
    get = {name: values.get(name, np.nan * thousands) for name in (*PATHS[:-1], *FLOWS)}
    net = np.where(
        np.isnan(get["net_migration"]), get[FLOWS[0]] - get[FLOWS[1]], get["net_migration"]
    )
    linked = np.stack(
        [
            links.log_percent(get["tfr"]),
            links.e0_logit(get["e0_male"]),
            links.e0_logit(get["e0_female"]),
            net / thousands,
            links.log_percent(links.turnover(get[FLOWS[0]], get[FLOWS[1]]) / thousands),
        ],
        axis=-1,
    )
    return np.where(np.isfinite(linked), linked, np.nan)


@double_precision
def from_links(linked: np.ndarray, thousands: np.ndarray) -> dict[str, np.ndarray]:
    """Indicators `[..., year]` from `linked[..., year, path]`."""
    net = linked[..., NET_MIGRATION] * thousands
    flows = links.gross_flows(net, links.from_log_percent(linked[..., TURNOVER]) * thousands)
    values = {
        "tfr": links.from_log_percent(linked[..., TFR]),
        "e0_male": links.from_e0_logit(linked[..., E0_MALE]),
        "e0_female": links.from_e0_logit(linked[..., E0_FEMALE]),
        "net_migration": net,
        **dict(zip(FLOWS, flows, strict=True)),
    }
    return {name: np.asarray(value) for name, value in values.items()}


def shock_noise(years: np.ndarray, shock_years: Sequence[int]) -> np.ndarray:
    noise = np.zeros((len(years), len(PATHS)))
    noise[np.isin(years, shock_years), E0] = _SHOCK_SD
    return noise


def of_history(observed: pd.DataFrame, years: np.ndarray, shock_years: Sequence[int]) -> Series:
    """The paths during `years`, from rows of `Observation`."""
    stock = latest_series(observed, "population")["value"]
    thousands = np.interp(years, stock.index, stock) / 1000 if len(stock) else np.nan * years
    rows = {name: latest_series(observed, name).reindex(years) for name in (*PATHS[:-1], *FLOWS)}
    values = {name: frame["value"].to_numpy() for name, frame in rows.items()}
    linked = to_links(values, thousands)
    one_sd_up = {name: x + rows[name]["sd"].fillna(0).to_numpy() for name, x in values.items()}
    error = np.nan_to_num(to_links(one_sd_up, thousands) - linked)

    # The level of net migration is far less affected by a break than that of the two flows.
    labels = {path: rows[name]["series"] for path, name in enumerate(PATHS[:NET_MIGRATION])}
    labels[TURNOVER] = rows[FLOWS[0]]["series"] + "|" + rows[FLOWS[1]]["series"]
    breaks = np.zeros(linked.shape, bool)
    for path, label in labels.items():
        earlier = label.ffill().shift()
        breaks[:, path] = label.notna() & earlier.notna() & (label != earlier)
    breaks[:, TFR] = False  # its level is drawn to a long-run one, and cannot start anew
    noise = np.hypot(error, shock_noise(years, shock_years))
    return Series(np.nan_to_num(linked), ~np.isnan(linked), noise, breaks)


def is_current(series: Series) -> np.ndarray:
    """Whether each path was observed lately."""
    return np.sum(series.known[-_RECENT_YEARS:], axis=0) > 0


def anchored(series: Series, first_central: np.ndarray) -> Series:
    """Let the scenario's first year stand in as the last of each path that is not current.

    Whoever made the scenario knew the present level, so deviations must not start earlier.
    """
    stand_in = np.zeros(series.known.shape, bool)
    stand_in[-1] = ~is_current(series)
    return series._replace(
        values=np.where(stand_in, np.nan_to_num(first_central), series.values),
        known=series.known | stand_in,
        breaks=series.breaks | (stand_in & (np.arange(len(PATHS)) == TURNOVER)),
    )


def expected_thousands(observed: pd.DataFrame, centre: np.ndarray) -> np.ndarray:
    """A rough population in each year of `centre`, to turn rates of migration into persons.

    The last known one grows by the last known natural growth and the centre's net migration.
    """
    stock, births, deaths = (
        latest_series(observed, name)["value"] for name in ("population", "births", "deaths")
    )
    if not len(stock):
        return np.full(len(centre), np.nan)
    natural = (births - deaths).dropna().tail(5).mean() / stock.iloc[-1]
    growth = np.nan_to_num(natural) + centre[:, NET_MIGRATION] / 1000
    return stock.iloc[-1] / 1000 * np.exp(np.cumsum(growth))
