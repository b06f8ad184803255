"""Net migration per 1,000 inhabitants, and the turnover that makes two flows of it.

Booms fade towards a level that wanders. A break in the statistics moves the turnover, and hardly
the net flow.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np

from stochpop.engine import links
from stochpop.engine.projection import Assumptions, GrossMigration
from stochpop.uncertainty.path import (
    SIZES_SEEN,
    VOLATILITY,
    ByName,
    Dynamics,
    Label,
    LastYear,
    Parameter,
    UncertainPath,
    optional,
    persistence,
    volatility,
)
from stochpop.uncertainty.paths.mortality import by_e0

_FLOWS = ("immigration", "emigration")
_USUAL_AT = (55, 68, 74, 79)
_HIGH_RATE = 40.0  # per 1,000. Scatter stops growing with the rate, since flights of refugees end.


def _net_dynamics(p: ByName, last_year: LastYear) -> Dynamics:
    size = (jnp.clip(p["millions"], *SIZES_SEEN) / 10) ** p["size_exponent"]
    # A scatter that followed each draw's own rate would skew the draws, and lower their median.
    rate = _HIGH_RATE * jnp.tanh(last_year.last_observed["net_migration"] / _HIGH_RATE)
    usual = size**2 * (p["shock_per_1000"] ** 2 + p["common_shock_per_1000"] ** 2)
    rho = persistence(p["half_life_years"])
    # Life expectancy stands in for wealth: people leave middling countries, for rich ones.
    pull = by_e0(last_year, {x: p[f"usual_per_1000_at_{x}"] for x in _USUAL_AT})
    return Dynamics(
        push=(1 - rho) * size * pull,
        first_level=p["long_run_per_1000"],
        first_level_sd=p["long_run_spread_per_1000"] * size,
        rho=rho,
        level_sd=p["long_run_shock_per_1000"] * size,
        gap_sd=jnp.sqrt(usual + (p["shock_per_rate"] * rate) ** 2),
        trend_sd=p["trend_shock_per_1000"] * size,
        noise_sd=p["one_year_shock_per_1000"] * size,
        degrees=p["tail_degrees"],
        outlier_damping=p["outlier_damping"],
        **volatility(p),
    )


def _enter_net(year: Assumptions, per_1000: Any) -> Assumptions:
    if (flows := year.migration) is None:
        return year
    return year._replace(migration=flows._replace(net=flows.net + per_1000 * flows.thousands))


def _enter_turnover(year: Assumptions, percent: Any) -> Assumptions:
    if not isinstance(flows := year.migration, GrossMigration):
        return year
    turnover = flows.turnover * links.from_log_percent(percent)
    return year._replace(migration=flows._replace(turnover=turnover))


def _net_rate(values: ByName, thousands: Any) -> Any:
    net, (arrive, leave) = values["net_migration"], (values[flow] for flow in _FLOWS)
    return np.where(np.isnan(net), arrive - leave, net) / thousands


def _flows(linked: ByName, thousands: Any) -> ByName:
    turnover = links.from_log_percent(linked["turnover"]) * thousands
    flows = links.gross_flows(linked["net_migration"] * thousands, turnover)
    return dict(zip(_FLOWS, flows, strict=True))


PATHS = [
    UncertainPath(
        name="net_migration",
        label=Label("Net migration", "a year", None),
        source="migration",
        section="net_migration",
        parameters={
            "shock_per_1000": Parameter("positive", (0.5, 3.0)),
            "common_shock_per_1000": Parameter("positive", (1.2, 1.2), pooled=False),
            "half_life_years": Parameter("positive", (2.7, 4.5)),
            "long_run_shock_per_1000": Parameter("positive", (0.3, 0.5)),
            "long_run_per_1000": Parameter("real", (-2.0, 5.0)),
            "one_year_shock_per_1000": Parameter("positive", (0.3, 1.2)),
            "tail_degrees": Parameter("degrees", (3.5, 10.0)),
            "millions": Parameter("positive", (10.0, 10.0), pooled=False, neutral=10.0),
            **{f"usual_per_1000_at_{x}": optional("real", -2.0, 2.0, 0.0) for x in _USUAL_AT},
            "size_exponent": optional("real", -0.35, -0.05, 0.0),
            "shock_per_rate": optional("positive", 0.03, 0.25, 0.0),
            "long_run_spread_per_1000": optional("positive", 1.0, 5.0, 0.0),
            "trend_shock_per_1000": optional("positive", 0.05, 0.5, 0.0),
            "outlier_damping": optional("positive", 0.1, 0.5, 0.0),
            **VOLATILITY,
        },
        dynamics=_net_dynamics,
        enter=_enter_net,
        observed=("net_migration",),
        link=_net_rate,
        unlink=lambda linked, thousands: {"net_migration": linked["net_migration"] * thousands},
        poisson_sd=lambda x: 1000 * (x["immigration"] + x["emigration"]) ** 0.5 / x["population"],
        migration_methods=("gross", "net"),
    ),
    UncertainPath(
        name="turnover",
        label=Label("Migration turnover", "a year", None),
        source="migration",
        section="turnover",
        parameters={
            "shock_percent": Parameter("positive", (4.0, 16.0)),
            "half_life_years": Parameter("positive", (1.0, 7.0)),
            "long_run_shock_percent": Parameter("positive", (1.0, 5.0)),
            "percent_after_arrivals": Parameter("real", (0.0, 1.0)),
            "tail_degrees": Parameter("degrees", (4.0, 20.0)),
            "correlation_with_migration": Parameter("correlation", (-0.4, 0.4)),
        },
        dynamics=lambda p, last_year: Dynamics(
            level_is_unknown=True,
            # Departures follow arrivals: a boom raises both flows in the years after.
            push=p["percent_after_arrivals"] * last_year.gaps["net_migration"],
            rho=persistence(p["half_life_years"]),
            level_sd=p["long_run_shock_percent"],
            gap_sd=p["shock_percent"],
            correlation=p["correlation_with_migration"],
            degrees=p["tail_degrees"],
        ),
        enter=_enter_turnover,
        observed=_FLOWS,
        link=lambda x, thousands: links.log_percent(
            links.turnover(*(x[y] for y in _FLOWS)) / thousands
        ),
        unlink=_flows,
        follows="net_migration",
        restarts_with_series=True,
        restarts_with_scenario=True,
        migration_methods=("gross",),
    ),
]
