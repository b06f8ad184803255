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
    constant,
    curve,
    optional,
    persistence,
    times,
    volatility,
)

_GAINS, _SCATTERS = (45, 55, 65, 70, 82), (50, 62, 70, 82)
_PLAIN = 76  # at this life expectancy, the plain parameters hold
_GAPS = {50: (2.0, 5.0), 65: (3.0, 7.0), 75: (4.0, 8.0), 85: (3.5, 6.5)}

# The longest-lived countries have gained a fifth of a year each year (Oeppen and Vaupel 2002).
_LEADING_YEAR, _LEADING_E0, _LEADING_GAIN = 1990, 77.5, 0.2
# Few years lie beyond an e0 of 82, and most were near a pandemic. They may at most halve the gains.
_MOST_SLOWING = 0.5
LEADING = "e0.leading_years"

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
            "real", *((-0.1, 0.3, 0.0) if x < _PLAIN else (-0.1, 0.05, 0.0, 2, 2))
        )
        for x in _GAINS
    },
    **{
        f"{x}_times_at_{y}": times() if y < _PLAIN else optional("positive", 0.35, 1.4, 1.0, 2, 2)
        for x in ("shock", "trend_shock", "one_year_shock")
        for y in _SCATTERS
    },
    **{f"usual_gap_years_at_{x}": optional("real", *ends, 0.0) for x, ends in _GAPS.items()},
    "mens_shock_times": optional("positive", 0.9, 1.5, 1.0),  # over women's
    "gap_closing_percent": optional("positive", 1.0, 6.0, 0.0),
    "fading_percent": optional("positive", 0.2, 3.0, 0.0),
    "long_run_shock_years": optional("positive", 0.04, 0.2, 0.0),
    "leading_years": constant("positive", 80.0, 80.0, 3),
    "extra_gain_years_if_leading": optional("real", -0.03, 0.07, 0.0, 3),
    "extra_gain_years_at_84": optional("real", -0.06, 0.02, 0.0, 3),
    "gap_narrowing_years_if_leading": optional("real", -1.0, 2.0, 0.0, 3),
    **{f"{x}_times_if_leading": times(3) for x in ("shock", "trend_shock", "one_year_shock")},
    **VOLATILITY,
}


def leading_e0(year: Any) -> Any:
    """The mean of men's and women's life expectancy in the longest-lived countries of a year."""
    return _LEADING_E0 + _LEADING_GAIN * (year - _LEADING_YEAR)


def years_behind(p: ByName, last_year: LastYear) -> Any:
    """Of those countries, in life expectancy. After the history, a country keeps its place."""
    men, women = (last_year.summaries[f"e0_{sex}"].last for sex in SEXES)
    leading = p[LEADING] + _LEADING_GAIN * jnp.minimum(last_year.year, 0)
    return leading - links.from_e0_logit((men + women) / 2)


def lead_at(behind: Any) -> Any:
    """1 for a country among the longest-lived of its time, and 0 for one far behind them."""
    return curve(behind, {2.5: 1.0, 6.5: 0.0})


def leadership(p: ByName, last_year: LastYear) -> Any:
    return lead_at(years_behind(p, last_year))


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

    lead = leadership(p, last_year)
    usual_gap = by_level("usual_gap_years", _GAPS, {}) - lead * p["gap_narrowing_years_if_leading"]
    slowest = jnp.maximum(
        p["extra_gain_years_at_84"], -jnp.abs(p["yearly_gain_years"]) * _MOST_SLOWING
    )
    slowing = by_e0(last_year, {80: 0.0, 84: slowest})
    # Gains vary in proportion to their size, so slow ones seldom turn into losses.
    pace = 1 + jnp.minimum(slowing, 0) / (jnp.abs(p["yearly_gain_years"]) + 1e-9)
    closing = p["gap_closing_percent"] / 100 * (usual_gap - (women - men))

    def scatter(name: str) -> Any:
        own = p["mens_shock_times"] ** -side * p[f"{name}_times_if_leading"] ** lead
        return own * by_level(f"{name}_times", _SCATTERS, {_PLAIN: 1.0})

    return Dynamics(
        level_is_unknown=True,
        drift=p["yearly_gain_years"]
        + by_level("extra_gain_years", _GAINS, {_PLAIN: 0.0})
        + slowing
        + lead * p["extra_gain_years_if_leading"]
        + side * closing,
        rho=jnp.exp(-p["fading_percent"] / 100),
        phi=persistence(p["trend_half_life_years"]),
        level_sd=p["long_run_shock_years"] * scatter("shock") * pace**0.5,
        gap_sd=p["shock_years"] * scatter("shock") * pace**0.5,
        trend_sd=p["trend_shock_years"] * scatter("trend_shock") * pace,
        noise_sd=p["one_year_shock_years"] * scatter("one_year_shock"),
        correlation=p["correlation_of_sexes"],
        degrees=p["tail_degrees"],
        outlier_damping=1 / 3,
        **volatility(p, last_year.year, lead),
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
