"""The NumPyro model: every component's sites, the projection, and whatever observes it.

Fits sample it over the years that data reach. Researchers get it over any years, with a site for
each indicator.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np
import numpyro

from stochpop.engine.cohort_component import Year
from stochpop.engine.projection import Indicators, Scenario
from stochpop.inference import measurement
from stochpop.inference.measurement import ObservationArrays
from stochpop.uncertainty.component import Setup
from stochpop.uncertainty.deviations import Deviations, project
from stochpop.uncertainty.priors import PathPrior
from stochpop.uncertainty.shocks import Normal

# The sites of a fit's table: its rows, their values without error, and the levels of its series.
OBSERVED, EXPECTED, LEVELS = "observations", "expected", "series_levels"

_project = jax.jit(project)  # NumPyro calls a model several times outside any `jit`


class FitData(NamedTuple):
    """The arrays that the model depends on."""

    setup: Setup
    scenario: Scenario | None = None  # of the years to project
    rows: ObservationArrays | None = None


class Draw(NamedTuple):
    deviations: Deviations
    years: Year
    indicators: Indicators


@dataclass(frozen=True)
class FitModel:
    """Equal instances share one compilation."""

    series: int = 0
    own_priors: tuple[tuple[str, PathPrior], ...] = ()
    observers: tuple[Callable[[Draw], Any], ...] = ()  # which add sites of their own

    def __call__(self, data: FitData) -> Draw | None:
        setup = replace(data.setup, own_priors=self.own_priors)
        if data.scenario is None:
            Deviations.sampled(setup, 0)
            return None
        deviations = Deviations.sampled(setup, len(data.scenario.years.fertility))
        draw = Draw(deviations, *_project(data.scenario, deviations))
        if data.rows is not None:
            levels = Normal().sample(LEVELS, self.series, 2) if self.series else np.zeros((0, 2))
            mean = measurement.expected(draw.years, draw.indicators, levels, data.rows)
            law = measurement.law(numpyro.deterministic(EXPECTED, mean), data.rows)
            numpyro.sample(OBSERVED, law, obs=data.rows.value)
        for observe in self.observers:
            observe(draw)
        return draw
