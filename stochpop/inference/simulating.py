"""The point at which `Model.simulate` starts, before any deviation that it is given."""

from functools import partial

import jax
import numpy as np

from stochpop.engine.projection import Scenario
from stochpop.inference import drawing
from stochpop.inference.state import ModelState
from stochpop.support.memo import once
from stochpop.support.runtime import in_background
from stochpop.uncertainty.deviations import Deviations, project

_DRAWS = 10_000


def _point(state: ModelState, of_posterior: bool, holds_migration: bool) -> tuple:
    scenario, middle = state.central().scenario, Deviations()
    if of_posterior:
        drawn = drawing.of_whole(state, len(state.years), _DRAWS, 0)
        scenario, middle = drawn.scenario, drawn.deviations.without_noise().mean()
    if holds_migration:
        people = np.asarray(jax.jit(project)(scenario, middle)[1]["population"][:-1])
        scenario = scenario._replace(years=scenario.years._replace(followed_population=people))
    return scenario, middle


@once
def starting_point(
    state: ModelState, of_posterior: bool, holds_migration: bool
) -> tuple[Scenario, Deviations]:
    """It is computed on a thread of its own, which is outside any `jit` or `grad` of the caller."""
    with in_background(partial(_point, state, of_posterior, holds_migration)) as found:
        return found()
