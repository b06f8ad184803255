"""A path: one yearly series that carries uncertainty, and all that any stage must know of it."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from stochpop.engine.projection import Assumptions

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
    pooled: bool = True  # whether a backtest learns this prior from the panel of countries


class Dynamics(NamedTuple):
    """A path's coefficients in the equations of `dynamics`. The defaults leave a term out."""

    first_level: Any = 0.0  # what the level starts from, unless `level_is_unknown`
    level_is_unknown: Any = False
    drift: Any = 0.0
    rho: Any = 1.0
    phi: Any = 0.5
    level_sd: Any = 0.0
    gap_sd: Any = 0.0
    trend_sd: Any = 0.0
    noise_sd: Any = 0.0
    correlation: Any = 0.0  # with the surprise of the path that it `follows`
    degrees: Any = 30.0
    influence_limit: Any = np.inf  # a surprise moves the state as if by at most this many scales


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
    dynamics: Callable[[ByName], Dynamics]  # from the values of those
    enter: Callable[[Assumptions, Any], Assumptions]  # one year's, with a deviation
    # From the `observed` indicators and the population in thousands, and back from all paths.
    observed: tuple[str, ...] = ()
    link: Callable[[ByName, Any], Any] = lambda values, thousands: np.nan * thousands
    unlink: Callable[[ByName, Any], ByName] = lambda linked, thousands: {}
    # Its value in a year, where the engine has no such indicator.
    indicator: Callable[[Assumptions], Any] | None = None
    follows: str | None = None
    push: Callable[[ByName, ByName], Any] | None = None  # from its parameters and all paths' gaps
    shock_sd: float = 0.0  # of a declared shock year, such as 2020
    restarts_with_series: bool = False  # a new statistical series has a level of its own
    restarts_with_scenario: bool = False  # and so has a scenario that stands in for its history
    migration_methods: tuple[str, ...] = ("gross", "net", "none")  # under which it has an effect


def persistence(half_life_years: Any) -> Any:
    return 0.5 ** (1 / half_life_years)
