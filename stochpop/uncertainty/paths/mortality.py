"""Life expectancy on a logit scale, as a level common to the sexes and a gap between them.

The level gains, and scatters, by where it stands. The gap is drawn to what is usual at that level.
The sexes' paths are the level less and plus half the gap, and the correlation of their surprises
says how a surprise is shared between level and gap.
"""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from stochpop.engine import links
from stochpop.engine.projection import Assumptions
from stochpop.support.axes import SEXES
from stochpop.uncertainty.path import (
    E0_NOISE,
    PERCENT_PER_YEAR_OF_LIFE,
    VOLATILITY,
    ByName,
    Dynamics,
    Label,
    LastYear,
    Parameter,
    UncertainPath,
    curve,
    optional,
    persistence,
    times,
    volatility,
)

_GAINS, _SCATTERS = (45, 55, 65, 70, 82), (50, 62, 70, 82)
_PLAIN = 76  # at this life expectancy, the plain parameters hold
_GAPS = {50: (2.0, 5.0), 65: (3.0, 7.0), 75: (4.0, 8.0), 85: (3.5, 6.5)}

_PARAMETERS = {
    "yearly_gain_years": Parameter("real", (0.1, 0.3)),
    "shock_years": Parameter("positive", (0.06, 0.25)),
    "trend_shock_years": Parameter("positive", (0.008, 0.05)),
    "trend_half_life_years": Parameter("positive", (4.0, 30.0)),
    "one_year_shock_years": Parameter("positive", (0.05, 0.25)),
    "tail_degrees": Parameter("degrees", (4.0, 20.0)),
    "correlation_of_sexes": Parameter("correlation", (0.5, 0.9)),
    # The longer that lives are, the smaller and the steadier their gains (Raftery et al. 2013).
    **{
        f"extra_gain_years_at_{x}": optional(
            "real", *((-0.1, 0.3) if x < _PLAIN else (-0.1, 0.05)), 0.0
        )
        for x in _GAINS
    },
    **{
        f"{x}_times_at_{y}": times() if y < _PLAIN else optional("positive", 0.35, 1.4, 1.0)
        for x in ("shock", "trend_shock", "one_year_shock")
        for y in _SCATTERS
    },
    **{f"usual_gap_years_at_{x}": optional("real", *ends, 0.0) for x, ends in _GAPS.items()},
    "mens_shock_times": optional("positive", 0.9, 1.5, 1.0),  # over women's
    "gap_closing_percent": optional("positive", 1.0, 6.0, 0.0),
    "fading_percent": optional("positive", 0.2, 3.0, 0.0),
    "long_run_shock_years": optional("positive", 0.04, 0.2, 0.0),
    **VOLATILITY,
}


def by_e0(last_year: LastYear, points: Mapping[int, Any]) -> Any:
    """A `curve` over the sexes' common level, through `points` by life expectancy."""
    level = (last_year.values["e0_male"] + last_year.values["e0_female"]) / 2
    odds = {(x - links.E0_FLOOR) / (links.E0_CEILING - x): y for x, y in points.items()}
    return curve(level, {links.YEARS_PER_LOGIT * math.log(x): y for x, y in odds.items()})


def _dynamics(side: float, p: ByName, last_year: LastYear) -> Dynamics:
    men, women = (last_year.values[f"e0_{sex}"] for sex in SEXES)

    def by_level(name: str, levels: Iterable[int], plain: Mapping[int, float]) -> Any:
        points = {x: p[f"{name}_at_{x}"] for x in levels} | dict(plain)
        return by_e0(last_year, dict(sorted(points.items())))

    closing = (
        p["gap_closing_percent"] / 100 * (by_level("usual_gap_years", _GAPS, {}) - (women - men))
    )

    def scatter(name: str) -> Any:
        return by_level(f"{name}_times", _SCATTERS, {_PLAIN: 1.0}) * p["mens_shock_times"] ** -side

    return Dynamics(
        level_is_unknown=True,
        drift=p["yearly_gain_years"]
        + by_level("extra_gain_years", _GAINS, {_PLAIN: 0.0})
        + side * closing,
        rho=jnp.exp(-p["fading_percent"] / 100),
        phi=persistence(p["trend_half_life_years"]),
        level_sd=p["long_run_shock_years"] * scatter("shock"),
        gap_sd=p["shock_years"] * scatter("shock"),
        trend_sd=p["trend_shock_years"] * scatter("trend_shock"),
        noise_sd=p["one_year_shock_years"] * scatter("one_year_shock"),
        correlation=p["correlation_of_sexes"],
        degrees=p["tail_degrees"],
        outlier_damping=1 / 3,
        **volatility(p),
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
        dynamics=partial(_dynamics, 0.5 if sex == "female" else -0.5),
        enter=enter,
        observed=(name,),
        link=lambda values, _: links.e0_logit(values[name]),
        least=30.0,  # a genocide can take it to the floor of the logit, and below
        unlink=lambda linked, _: {name: links.from_e0_logit(linked[name])},
        follows=follows,
        shock_sd=1.5,
        poisson_sd=lambda x: 100 * E0_NOISE / PERCENT_PER_YEAR_OF_LIFE / (x["deaths"] / 2) ** 0.5,
        restarts_with_series=True,
    )


PATHS = [
    _of_sex("male", "Men's life expectancy", None),
    _of_sex("female", "Women's life expectancy", "e0_male"),
]
