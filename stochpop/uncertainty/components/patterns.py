"""The age and sex patterns of the rates: their yearly moves, and the lasting shapes of a fit."""

from typing import Any

import numpy as np

from stochpop.engine.arrays import Array
from stochpop.engine.patterns import PatternShifts
from stochpop.support.axes import PATTERNS, SHAPE_AGES, SHAPES
from stochpop.uncertainty.component import Axes, Component, Request, Setup, Walk, YearInputs
from stochpop.uncertainty.paths import PATHS
from stochpop.uncertainty.shocks import Normal, StudentScale

# In some countries patterns move far more than in most, so each draw has a scale of its own.
RESTLESSNESS = StudentScale(4, 3.5)


class Patterns(Walk):
    """Its settings are the yearly `sd` of each pattern, and `plain` for normal steps."""

    name, stream, axis = "patterns", 2, "pattern"
    columns = {name: PATHS[path].source for name, path in PATTERNS.items()}  # noqa: RUF012
    first_times = 4.0

    def coefficients(self, setup: Setup) -> tuple[Any, Any]:
        return 1.0, setup.settings[self.name]["sd"]

    def laws(self, settings: dict) -> tuple[Normal, StudentScale | None]:
        return (Normal(False), None) if "plain" in settings else (Normal(), RESTLESSNESS)

    def enter(self, inputs: YearInputs, value: Array) -> YearInputs:
        return inputs._replace(shifts=PatternShifts(value, None))


class Shapes(Component):
    """Only data by age move them. Its settings are their sd `[shape, knot]`, in percent."""

    name, kind = "shapes", "lasting"

    def sample(self, setup: Setup, years: int) -> Array:
        from stochpop.uncertainty import linked

        return linked.sample_normal(self.name, setup.settings[self.name])

    def draw(self, setup: Setup, request: Request) -> np.ndarray | None:
        return request.fitted(self.name)

    def enter(self, inputs: YearInputs, value: Array) -> YearInputs:
        assert inputs.shifts is not None
        return inputs._replace(shifts=inputs.shifts._replace(shapes=value))

    def axes(self, setup: Setup) -> Axes:
        return {"shape": list(SHAPES), "knot": list(SHAPE_AGES)}
