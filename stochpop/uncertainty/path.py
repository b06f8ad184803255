"""A path: one yearly series that carries uncertainty, and all that any stage must know of it."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from statistics import NormalDist
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np

from stochpop.engine.projection import Assumptions

Z_80 = NormalDist().inv_cdf(0.9)
# In low-mortality tables, a year of life expectancy is about this much mortality.
PERCENT_PER_YEAR_OF_LIFE = 10.5
# Life expectancy is noisier than a count of deaths, since the few young deaths weigh more in it.
E0_NOISE = 1.3
SIZES_SEEN = 0.1, 300.0  # in millions. The world says little of countries beyond these.

GENERATION = 3  # of the probability model. Older model files keep theirs.

ByName = Mapping[str, Any]
Scale = Literal["real", "positive", "correlation", "degrees"]

BOUNDS: dict[Scale, tuple[float, float]] = {
    "real": (-np.inf, np.inf),
    "positive": (0.0, np.inf),
    "correlation": (-1.0, 1.0),
    "degrees": (3.0, np.inf),  # fewer would give yearly shocks that no country has seen
}


class Parameter(NamedTuple):
    """Its prior is an 80% range, and normal on a scale that keeps it within its bounds."""

    scale: Scale
    default: tuple[float, float]
    pooled: bool = True  # whether it is learned from the world's countries
    # Of a parameter that some generation lacks: the value that leaves its term out.
    neutral: float | None = None
    generations: range = range(1, GENERATION + 1)  # those whose priors have it


class PathSummary(NamedTuple):
    """Of a path's history, on its link scale. It stays as it was when the history ended."""

    years: Any  # how many were observed
    last: Any  # without its one-year shock
    mean: Any  # of the last decades
    swing: Any  # the mean distance from that mean
    recent_error: Any  # the mean size of the last few years' surprises


class LastYear(NamedTuple):
    """Where every path stood last year, by name and without its one-year shock."""

    values: ByName
    gaps: ByName  # from the long-run level
    summaries: ByName
    year: Any  # that which comes next, counted from the base year


class Dynamics(NamedTuple):
    """A path's coefficients in the equations of `dynamics`. The defaults leave a term out."""

    first_level: Any = 0.0  # what the level starts from, unless `level_is_unknown`
    first_level_sd: Any = 0.0
    level_is_unknown: Any = False
    drift: Any = 0.0
    push: Any = 0.0
    rho: Any = 1.0
    phi: Any = 0.5
    level_sd: Any = 0.0
    gap_sd: Any = 0.0
    trend_sd: Any = 0.0
    noise_sd: Any = 0.0
    correlation: Any = 0.0  # with the surprise of the path that it `follows`
    degrees: Any = 30.0
    outlier_damping: Any = 0.0  # a surprise moves the state by at most 1 / this many scales
    trend_damping: Any = 0.0  # beyond 1 / this many scales, a surprise is no news of the trend
    volatility_response: Any = 0.0
    volatility_persistence: Any = 0.0
    unrest: Any = 0.0  # the log of how much larger shocks are after the history than in it


class Label(NamedTuple):
    title: str
    unit: str
    decimals: int | None  # None for a count of persons
    is_percent: bool = False


class UncertainPath(NamedTuple):
    name: str
    label: Label
    source: Literal["fertility", "mortality", "migration"]  # of uncertainty, in explanations
    section: str  # of `[priors]`
    parameters: Mapping[str, Parameter]
    dynamics: Callable[[ByName, LastYear], Dynamics]  # from the values of those
    enter: Callable[[Assumptions, Any], Assumptions]  # one year's, with a deviation
    # From the `observed` indicators and the population in thousands, and back from all paths.
    observed: tuple[str, ...] = ()
    link: Callable[[ByName, Any], Any] = lambda values, thousands: np.nan * thousands
    unlink: Callable[[ByName, Any], ByName] = lambda linked, thousands: {}
    least: float = -np.inf  # an observation below this is kept as this much
    # Its value in a year, where the engine has no such indicator.
    indicator: Callable[[Assumptions], Any] | None = None
    follows: str | None = None
    shock_sd: float = 0.0  # of a declared shock year, such as 2020
    # The sd that chance gives a year's value, from the `usual_counts` of a population.
    poisson_sd: Callable[[ByName], float] = lambda counts: 0.0
    restarts_with_series: bool = False  # a new statistical series has a level of its own
    restarts_with_scenario: bool = False  # and so has a scenario that stands in for its history
    migration_methods: tuple[str, ...] = ("gross", "net", "none")  # under which it has an effect


def persistence(half_life_years: Any) -> Any:
    return 0.5 ** (1 / half_life_years)


def curve(at: Any, points: Mapping[float, Any]) -> Any:
    """Straight lines between the points, and constant beyond them."""
    value = next(iter(points.values()))
    for (left, low), (right, high) in pairwise(points.items()):
        value = value + (high - low) * jnp.clip((at - left) / (right - left), 0, 1)
    return value


def optional(
    scale: Scale, low: float, high: float, neutral: float, since: int = 2, until: int = GENERATION
) -> Parameter:
    """A parameter of some generations. The others leave its term out, by the value `neutral`."""
    return Parameter(scale, (low, high), neutral=neutral, generations=range(since, until + 1))


def constant(scale: Scale, value: float, neutral: float, since: int = 2) -> Parameter:
    """A judgement, or a fact of the place. Neither is learned from the world."""
    return optional(scale, value, value, neutral, since)._replace(pooled=False)


def times(since: int = 2) -> Parameter:
    return optional("positive", 0.5, 2.0, 1.0, since)


VOLATILITY = {
    "volatility_response": optional("positive", 0.02, 0.15, 0.0),
    "volatility_half_life_years": optional("positive", 4.0, 25.0, 1.0),
    # No history says whether the decades ahead are calm or restless: `unrest` is a standard normal.
    "unrest": optional("real", -Z_80, Z_80, 0.0)._replace(pooled=False),
    "unrest_spread": optional("positive", 0.2, 0.7, 0.0),
    "unrest_times_if_leading": times(3),
    # It sets in gradually, so that one calm year does not pass for a calm half century.
    "unrest_onset_years": constant("positive", 8.0, 1.0, 3),
    "trend_damping": optional("positive", 0.1, 0.5, 0.0, 3),
}


def volatility(p: ByName, year: Any, lead: Any, weight: Any = 1.0) -> ByName:
    """The coefficients of `VOLATILITY`. `weight` is how much the country's own record counts."""
    onset = jnp.clip((year + 1) / p["unrest_onset_years"], 0, 1)
    return {
        "trend_damping": p["trend_damping"],
        "volatility_response": p["volatility_response"] * weight,
        "volatility_persistence": persistence(p["volatility_half_life_years"]),
        "unrest": p["unrest"] * p["unrest_spread"] * p["unrest_times_if_leading"] ** lead * onset,
    }
