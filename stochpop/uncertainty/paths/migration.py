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
    constant,
    curve,
    optional,
    persistence,
    volatility,
)
from stochpop.uncertainty.paths.mortality import by_e0, leadership, years_behind

_FLOWS = ("immigration", "emigration")
_USUAL_AT = (55, 68, 74, 79)
_USUAL_BEHIND = (2, 6, 12, 25)
_HIGH_RATE = 40.0  # per 1,000. Scatter stops growing with the rate, since flights of refugees end.
_LASTING_RATE = 12.0  # per 1,000. Few countries have kept up more for decades.
_YEARS_FOR_A_MEAN = 10


def _size_factor(p: ByName, least_millions: float = SIZES_SEEN[0]) -> Any:
    return (jnp.clip(p["millions"], least_millions, SIZES_SEEN[1]) / 10) ** p["size_exponent"]


def _smallness(p: ByName) -> Any:
    """1 for a town, and 0 from a million people on."""
    return curve(jnp.log10(p["millions"]), {-1.0: 1.0, 0.0: 0.0})


def _limited(rate: Any, most: Any = _HIGH_RATE) -> Any:
    return most * jnp.tanh(rate / most)


def _usual_rate(p: ByName, last_year: LastYear) -> Any:
    """What booms fade towards: partly the place's own mean, and partly that of places like it."""
    # Life expectancy stands in for wealth: people leave middling countries, for rich ones.
    by_level = by_e0(last_year, {x: p[f"usual_per_1000_at_{x}"] for x in _USUAL_AT})
    by_rank = curve(
        years_behind(p, last_year), {x: p[f"usual_per_1000_behind_{x}"] for x in _USUAL_BEHIND}
    )
    others = _size_factor(p) * by_level + _size_factor(p, 1.0) * by_rank
    past, small = last_year.summaries["net_migration"], _smallness(p)
    # Countries of immigration stay so, where those of emigration that grew rich have turned.
    rich = leadership(p, last_year) * jnp.tanh(past.mean / 2) * p["inflow_share_if_leading"]
    share = jnp.clip(p["own_mean_share"] + rich, 0, 1)
    share = share + small * (p["own_mean_share_if_small"] - share)
    share = share * jnp.minimum(past.years / _YEARS_FOR_A_MEAN, 1)
    own = _limited(past.mean, _LASTING_RATE + small * (_HIGH_RATE - _LASTING_RATE))
    return share * own + (1 - share) * others


def _scatter_from_history(p: ByName, last_year: LastYear) -> Any:
    """A variance. One that followed each draw's own rate would skew the draws."""
    past, ahead = last_year.summaries["net_migration"], jnp.maximum(last_year.year, 0)
    boom = p["shock_per_rate"] * _limited(past.last)
    crisis = p["shock_per_error"] * _limited(past.recent_error, _LASTING_RATE)
    # A restless past says ever less of later years.
    usual = jnp.minimum(p["usual_swing_per_1000"] * _size_factor(p), past.swing)
    swing = (
        usual + (_limited(past.swing) - usual) * persistence(p["swing_half_life_years"]) ** ahead
    )
    return (
        (boom * persistence(p["boom_half_life_years"]) ** ahead) ** 2
        + (crisis * persistence(p["error_half_life_years"]) ** ahead) ** 2
        + (p["shock_per_swing"] * swing) ** 2
    )


def _net_dynamics(p: ByName, last_year: LastYear) -> Dynamics:
    lead = leadership(p, last_year)
    size = _size_factor(p)
    rho = persistence(p["half_life_years"] * p["half_life_times_if_leading"] ** lead)
    usual = size**2 * (p["shock_per_1000"] ** 2 + p["common_shock_per_1000"] ** 2)
    # No large country has gained or lost a fifth of its people in a year, as small ones have.
    large = curve(jnp.log10(p["millions"]), {1.0: 0.0, 1.5: 1.0})
    variance = usual + _scatter_from_history(p, last_year)
    return Dynamics(
        push=(1 - rho) * _usual_rate(p, last_year),
        first_level=p["long_run_per_1000"] * (1 - _smallness(p) * p["own_mean_share_if_small"]),
        first_level_sd=p["long_run_spread_per_1000"] * size,
        rho=rho,
        level_sd=(p["long_run_shock_per_1000"] + lead * p["long_run_shock_per_1000_if_leading"])
        * size,
        gap_sd=jnp.sqrt(variance),
        trend_sd=p["trend_shock_per_1000"] * size,
        noise_sd=p["one_year_shock_per_1000"] * size,
        degrees=p["tail_degrees"] + large * p["extra_tail_degrees_if_large"],
        outlier_damping=p["outlier_damping"],
        **volatility(p, last_year.year, lead),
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
            "millions": constant("positive", 10.0, 10.0),
            **{f"usual_per_1000_at_{x}": optional("real", -2.0, 2.0, 0.0, 2, 2) for x in _USUAL_AT},
            **{
                f"usual_per_1000_behind_{x}": optional("real", -2.0, 2.0, 0.0, 3)
                for x in _USUAL_BEHIND
            },
            "own_mean_share": optional("real", 0.0, 0.5, 0.0, 3),
            "inflow_share_if_leading": optional("real", -0.1, 0.4, 0.0, 3),
            # The world's countries say little of a town, whose own record must count.
            "own_mean_share_if_small": constant("real", 1.0, 0.0, 3),
            "boom_half_life_years": optional("positive", 3.0, 15.0, np.inf, 3),
            "shock_per_swing": optional("positive", 0.05, 0.4, 0.0, 3),
            "swing_half_life_years": constant("positive", 15.0, np.inf, 3),
            "usual_swing_per_1000": optional("positive", 1.0, 5.0, 0.0, 3),
            "shock_per_error": optional("positive", 0.15, 0.8, 0.0, 3),
            "error_half_life_years": optional("positive", 1.0, 4.0, 1.0, 3),
            "half_life_times_if_leading": optional("positive", 0.75, 1.15, 1.0, 3),
            "extra_tail_degrees_if_large": constant("positive", 2.0, 0.0, 3),
            # Rich countries' usual inflow moves together. Pooling cannot see how far, as it sets
            # each past forecast beside the usual inflow of its own era.
            "long_run_shock_per_1000_if_leading": constant("positive", 0.2, 0.0, 3),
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
