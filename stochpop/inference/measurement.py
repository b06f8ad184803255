"""The observation model: what each row of data should be, given a projection."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from stochpop.data.table import OF_PROJECTIONS
from stochpop.engine import links
from stochpop.engine.arrays import Array, ratio
from stochpop.engine.cohort_component import Year
from stochpop.engine.projection import Indicators

COUNTED = ("population", "births", "deaths", "immigration", "emigration", "net_migration")
QUANTITIES = (
    *COUNTED,
    "tfr",
    "mean_age_at_childbearing",
    "e0_male",
    "e0_female",
    "e0_total",
    "e65_male",
    "e65_female",
    *OF_PROJECTIONS,
)
_USUAL = QUANTITIES[: -len(OF_PROJECTIONS)]
_POPULATION, _, _, _IMMIGRATION, _EMIGRATION, _NET = range(len(COUNTED))

# How far a statistical series other than the model's own may lie from it (standard deviations).
_SERIES_TURNOVER_PERCENT = 50.0
_SERIES_NET_PER_1000 = 0.5
_SERIES_PERCENT = np.array([0.3 if name.startswith("e") else 2.0 for name in QUANTITIES])
# Single ages depart from any smooth schedule in ways that no normal error describes.
SHARE_DEGREES = 4.0
_NORMAL_DEGREES = 1e7


class ObservationArrays(NamedTuple):
    """Observations as arrays, `[row]`."""

    year: Array  # from the base year
    quantity: Array  # in QUANTITIES
    series: Array  # 0 for the model's own
    group: Array  # in `groups`, or -1 for everyone
    out_of: Array  # the observed total, for a row that only says how it is shared out; else 0
    value: Array
    sd: Array
    groups: Array | None  # [group, sex x age]: the cells that each group counts
    # Which rows are of each quantity beyond the usual ones. Others' gradients are not computed.
    of_projections: Mapping[str, Array] = {}


def expected(
    years: Year, indicators: Indicators, levels: Array, rows: ObservationArrays
) -> jax.Array:
    """The value of each row without error. `levels[series, 2]` are standard normal."""
    indicators = indicators | {"e0_total": indicators["e0"]}
    length = len(indicators["population"])

    def by_year(values: Array) -> jax.Array:
        return jnp.concatenate([values, jnp.zeros((length - len(values), *values.shape[1:]))])

    totals = jnp.stack([by_year(indicators.get(name, np.zeros(0))) for name in _USUAL], axis=1)
    whole = totals[rows.year, jnp.minimum(rows.quantity, len(_USUAL) - 1)]
    for name, is_own in rows.of_projections.items():
        whole = jnp.where(is_own, by_year(indicators[name])[rows.year], whole)
    in_series = _in_own_series(whole, totals[rows.year], levels, rows)
    if rows.groups is None:
        return in_series

    flows = years.by_age
    counts = [years.population, *flows, flows.immigrants - flows.emigrants]
    cells = jnp.stack([by_year(values) for values in counts], axis=1).reshape(
        length, len(COUNTED), -1
    )
    measure = jnp.minimum(rows.quantity, _NET)
    part = (cells @ rows.groups.T)[rows.year, measure, rows.group]
    factor = ratio(jnp.where(rows.out_of > 0, rows.out_of, in_series), whole, 1.0)
    part = part * jnp.where(rows.quantity == _NET, 1.0, factor)
    return jnp.where(rows.group < 0, in_series, part)


def _in_own_series(
    whole: jax.Array, totals: jax.Array, levels: Array, rows: ObservationArrays
) -> jax.Array:
    """Move each total to the level of its series. A break changes net flows little."""
    first, second = jnp.concatenate([jnp.zeros((1, 2)), levels])[rows.series].T
    net = totals[:, _NET] + second * _SERIES_NET_PER_1000 * totals[:, _POPULATION] / 1000
    mean_flow = links.turnover(totals[:, _IMMIGRATION] + 1e-9, totals[:, _EMIGRATION] + 1e-9)
    flows = links.gross_flows(
        net, mean_flow * links.from_log_percent(first * _SERIES_TURNOVER_PERCENT)
    )
    other = whole * links.from_log_percent(first * jnp.asarray(_SERIES_PERCENT)[rows.quantity])
    kinds = [rows.quantity == kind for kind in (_IMMIGRATION, _EMIGRATION, _NET)]
    return jnp.select(kinds, [*flows, net], other)


def law(mean: Array, rows: ObservationArrays) -> dist.Distribution:
    if rows.groups is None:
        return dist.Normal(mean, rows.sd)
    return dist.StudentT(jnp.where(rows.out_of > 0, SHARE_DEGREES, _NORMAL_DEGREES), mean, rows.sd)
