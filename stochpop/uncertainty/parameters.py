"""The parameters of the paths' dynamics, as `[priors]` names them, with their default priors.

A prior is an 80% range. It is normal on a scale that keeps the parameter within its bounds.
"""

import math
from statistics import NormalDist
from typing import Literal, NamedTuple

Z_80 = NormalDist().inv_cdf(0.9)
# Fewer degrees of freedom would give a path yearly shocks that no country has seen.
LEAST_TAIL_DEGREES = 3.0

Scale = Literal["real", "positive", "correlation", "degrees"]

BOUNDS: dict[Scale, tuple[float, float]] = {
    "real": (-math.inf, math.inf),
    "positive": (0.0, math.inf),
    "correlation": (-1.0, 1.0),
    "degrees": (LEAST_TAIL_DEGREES, math.inf),
}


class Parameter(NamedTuple):
    scale: Scale
    default: tuple[float, float]
    pooled: bool = True  # whether a backtest learns this prior from the panel of countries

    def unconstrained(self, value: float) -> float:
        if self.scale == "correlation":
            return math.atanh(value)
        return value if self.scale == "real" else math.log(value - BOUNDS[self.scale][0])


# The section of `[priors]` that governs each path. The sexes share one.
GROUP_OF_PATH = ("tfr", "e0", "e0", "net_migration", "turnover")

PARAMETERS = {
    "tfr.shock_percent": Parameter("positive", (0.7, 3.0)),
    "tfr.trend_shock_percent": Parameter("positive", (0.4, 2.0)),
    "tfr.trend_half_life_years": Parameter("positive", (1.0, 6.0)),
    "tfr.half_life_years": Parameter("positive", (6.0, 60.0)),
    "tfr.long_run_level": Parameter("positive", (1.3, 2.1)),
    "tfr.long_run_shock_percent": Parameter("positive", (0.3, 2.0)),
    "tfr.tail_degrees": Parameter("degrees", (4.0, 20.0)),
    "tfr.correlation_with_migration": Parameter("correlation", (-0.3, 0.3)),
    "e0.yearly_gain_years": Parameter("real", (0.1, 0.3)),
    "e0.shock_years": Parameter("positive", (0.06, 0.25)),
    "e0.trend_shock_years": Parameter("positive", (0.008, 0.05)),
    "e0.trend_half_life_years": Parameter("positive", (4.0, 30.0)),
    "e0.one_year_shock_years": Parameter("positive", (0.05, 0.25)),
    "e0.tail_degrees": Parameter("degrees", (4.0, 20.0)),
    "e0.correlation_of_sexes": Parameter("correlation", (0.5, 0.9)),
    "net_migration.shock_per_1000": Parameter("positive", (0.5, 3.0)),
    # Much of the recorded history of migration is interpolated between censuses, and too smooth
    # to learn these three from.
    "net_migration.common_shock_per_1000": Parameter("positive", (1.2, 1.2), pooled=False),
    "net_migration.half_life_years": Parameter("positive", (2.7, 4.5), pooled=False),
    "net_migration.long_run_shock_per_1000": Parameter("positive", (0.3, 0.5), pooled=False),
    "net_migration.long_run_per_1000": Parameter("real", (-2.0, 5.0)),
    "net_migration.one_year_shock_per_1000": Parameter("positive", (0.3, 1.2)),
    "net_migration.tail_degrees": Parameter("degrees", (3.5, 10.0)),
    "turnover.shock_percent": Parameter("positive", (4.0, 16.0)),
    "turnover.half_life_years": Parameter("positive", (1.0, 7.0)),
    "turnover.long_run_shock_percent": Parameter("positive", (1.0, 5.0)),
    "turnover.percent_after_arrivals": Parameter("real", (0.0, 1.0)),
    "turnover.tail_degrees": Parameter("degrees", (4.0, 20.0)),
    "turnover.correlation_with_migration": Parameter("correlation", (-0.4, 0.4)),
}
