"""The total fertility rate, in log percent: rises and falls go on a while, and partly reverse."""

from stochpop.engine import links
from stochpop.uncertainty.path import Dynamics, Label, Parameter, UncertainPath, persistence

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
            "correlation_with_migration": Parameter("correlation", (-0.3, 0.3)),
        },
        dynamics=lambda p: Dynamics(
            first_level=links.log_percent(p["long_run_level"]),
            rho=persistence(p["half_life_years"]),
            phi=persistence(p["trend_half_life_years"]),
            level_sd=p["long_run_shock_percent"],
            gap_sd=p["shock_percent"],
            trend_sd=p["trend_shock_percent"],
            correlation=p["correlation_with_migration"],
            degrees=p["tail_degrees"],
        ),
        enter=lambda year, x: year._replace(fertility=year.fertility * links.from_log_percent(x)),
        observed=("tfr",),
        link=lambda values, _: links.log_percent(values["tfr"]),
        unlink=lambda linked, _: {"tfr": links.from_log_percent(linked["tfr"])},
        follows="net_migration",
    )
]
