"""The total fertility rate, in log percent.

Before and during the transition it falls at a pace that depends on its level. After it, rises and
falls go on for a while and partly reverse, and only then does a country's own scatter count.
"""

import math
from typing import Any

import jax.numpy as jnp

from stochpop.engine import links
from stochpop.engine.projection import Assumptions
from stochpop.uncertainty.path import (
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
    times,
    volatility,
)
from stochpop.uncertainty.paths.mortality import leadership

_FALLS = {
    2: (-0.5, 1.5),
    3: (1.0, 3.0),
    4: (1.0, 3.0),
    5: (1.0, 3.0),
    6: (0.0, 2.0),
    7: (-1.0, 1.0),
}
_HIGHEST = 12.0  # no population has had more children per woman
USUAL_POSTPONEMENT = 0.1  # years a year, by which the mean age at childbearing rises
_RECOVERY_HALF_LIFE_YEARS = 8.0
_VERY_LOW = 100 * math.log(0.95)
_LONG_LOW = {100 * math.log(1.8): 1.0, 100 * math.log(2.3): 0.0}


def _dynamics(p: ByName, last_year: LastYear) -> Dynamics:
    def by_level(points: dict[float, Any]) -> Any:
        return curve(last_year.values["tfr"], {100 * math.log(x): y for x, y in points.items()})

    def factor(name: str) -> Any:
        return by_level({2: 1.0, 3: p[f"{name}_times_at_3"], 6: p[f"{name}_times_at_6"]})

    settled = by_level({2: 1.0, 3: 1 - p["has_transition"]})
    lead = leadership(p, last_year)
    # Postponed births depress the TFR, and come later (Bongaarts and Feeney 1998).
    postponed = (p["postponement_years"] - USUAL_POSTPONEMENT) * (last_year.year >= 0)
    fading = persistence(_RECOVERY_HALF_LIFE_YEARS) ** jnp.maximum(last_year.year, 0)
    recovery = p["recovery_percent"] * postponed * fading * settled
    resistance = p["resistance_share"] * jnp.maximum(_VERY_LOW - last_year.values["tfr"], 0)
    # Rates that have long been low move less than those that have just come down.
    calm = p["trend_shock_times_if_long_low"] ** curve(last_year.summaries["tfr"].mean, _LONG_LOW)
    fall = by_level({1.5: 0.0} | {x: p[f"fall_percent_at_{x}"] for x in _FALLS})
    return Dynamics(
        first_level=links.log_percent(p["long_run_level"]),
        first_level_sd=p["long_run_spread_percent"],
        push=recovery + resistance - fall,
        rho=persistence(p["half_life_years"] * p["half_life_times_if_leading"] ** lead) ** settled,
        phi=persistence(p["trend_half_life_years"] * factor("trend_half_life")),
        level_sd=p["long_run_shock_percent"] * settled,
        gap_sd=p["shock_percent"] * factor("shock"),
        trend_sd=p["trend_shock_percent"] * factor("trend_shock") * calm,
        noise_sd=p["one_year_shock_percent"] * factor("shock"),
        correlation=p["correlation_with_migration"],
        degrees=p["tail_degrees"],
        **volatility(p, last_year.year, lead, settled),
    )


def _enter(year: Assumptions, percent: Any) -> Assumptions:
    most = _HIGHEST / (year.fertility.sum(axis=-1, keepdims=True) + 1e-9)
    factor = jnp.minimum(links.from_log_percent(percent), most)
    return year._replace(fertility=year.fertility * factor)


PATHS = [
    UncertainPath(
        name="tfr",
        label=Label("Total fertility rate", "children per woman", 2),
        source="fertility",
        section="tfr",
        parameters={
            "shock_percent": Parameter("positive", (0.7, 3.0)),
            "trend_shock_percent": Parameter("positive", (0.4, 2.0)),
            "trend_half_life_years": Parameter("positive", (1.0, 6.0)),
            "half_life_years": Parameter("positive", (6.0, 60.0)),
            "long_run_level": Parameter("positive", (1.3, 2.1)),
            "long_run_shock_percent": Parameter("positive", (0.3, 2.0)),
            "tail_degrees": Parameter("degrees", (4.0, 20.0)),
            "correlation_with_migration": Parameter("correlation", (-0.3, 0.3), pooled=False),
            "has_transition": constant("real", 1.0, 0.0),
            **{f"fall_percent_at_{x}": optional("real", *ends, 0.0) for x, ends in _FALLS.items()},
            **{
                f"{name}_times_at_{level}": times()
                for name in ("shock", "trend_shock", "trend_half_life")
                for level in (3, 6)
            },
            "one_year_shock_percent": optional("positive", 0.2, 1.0, 0.0),
            "long_run_spread_percent": optional("positive", 5.0, 20.0, 0.0),
            "postponement_years": constant("real", USUAL_POSTPONEMENT, USUAL_POSTPONEMENT, 3),
            "recovery_percent": optional("real", 0.0, 10.0, 0.0, 3),
            "resistance_share": optional("positive", 0.04, 0.16, 0.0, 3),
            "half_life_times_if_leading": times(3),
            "trend_shock_times_if_long_low": times(3),
            **VOLATILITY,
        },
        dynamics=_dynamics,
        enter=_enter,
        observed=("tfr",),
        poisson_sd=lambda counts: 100 / counts["births"] ** 0.5,
        link=lambda values, _: links.log_percent(values["tfr"]),
        unlink=lambda linked, _: {"tfr": links.from_log_percent(linked["tfr"])},
        follows="net_migration",
    )
]
