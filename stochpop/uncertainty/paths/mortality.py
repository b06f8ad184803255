"""Each sex's life expectancy, on a logit scale: gains last, and one-year shocks pass."""

from typing import Any

import numpy as np

from stochpop.engine import links
from stochpop.engine.projection import Assumptions
from stochpop.support.axes import SEXES
from stochpop.uncertainty.path import ByName, Dynamics, Label, Parameter, UncertainPath, persistence

_PARAMETERS = {
    "yearly_gain_years": Parameter("real", (0.1, 0.3)),
    "shock_years": Parameter("positive", (0.06, 0.25)),
    "trend_shock_years": Parameter("positive", (0.008, 0.05)),
    "trend_half_life_years": Parameter("positive", (4.0, 30.0)),
    "one_year_shock_years": Parameter("positive", (0.05, 0.25)),
    "tail_degrees": Parameter("degrees", (4.0, 20.0)),
    "correlation_of_sexes": Parameter("correlation", (0.5, 0.9)),
}


def _dynamics(p: ByName) -> Dynamics:
    return Dynamics(
        level_is_unknown=True,
        drift=p["yearly_gain_years"],
        phi=persistence(p["trend_half_life_years"]),
        gap_sd=p["shock_years"],
        trend_sd=p["trend_shock_years"],
        noise_sd=p["one_year_shock_years"],
        correlation=p["correlation_of_sexes"],
        degrees=p["tail_degrees"],
        influence_limit=3.0,
    )


def _of_sex(sex: str, title: str, follows: str | None) -> UncertainPath:
    name, is_own = f"e0_{sex}", np.array(SEXES) == sex

    def enter(year: Assumptions, deviation: Any) -> Assumptions:
        return year._replace(e0_deviation=year.e0_deviation + is_own * deviation)

    return UncertainPath(
        name=name,
        label=Label(title, "years at birth", 1),
        source="mortality",
        section="e0",
        parameters=_PARAMETERS,
        dynamics=_dynamics,
        enter=enter,
        observed=(name,),
        link=lambda values, _: links.e0_logit(values[name]),
        unlink=lambda linked, _: {name: links.from_e0_logit(linked[name])},
        follows=follows,
        shock_sd=1.5,
        restarts_with_series=True,
    )


PATHS = [
    _of_sex("male", "Men's life expectancy", None),
    _of_sex("female", "Women's life expectancy", "e0_male"),
]
