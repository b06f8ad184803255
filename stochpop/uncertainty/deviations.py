"""One draw: its deviations from the central scenario, and the projection under them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax

from stochpop.engine.arrays import Array
from stochpop.engine.cohort_component import Rates, Year
from stochpop.engine.projection import (
    Assumptions,
    Indicators,
    Scenario,
    rates_of,
    through_the_years,
    under_rates,
)
from stochpop.uncertainty.component import Component, Request, Setup, YearInputs
from stochpop.uncertainty.components import COMPONENTS
from stochpop.uncertainty.paths import PATHS

Values = Mapping[str, Any]  # by component


class Deviations(NamedTuple):
    """How a draw departs from the central scenario, by the `kind` of each component.

    A component that is left out, or all zeros, does not deviate. Of many draws, each array has the
    draw as first axis.
    """

    yearly: Mapping[str, Any] = {}
    lasting: Mapping[str, Any] = {}
    base: Mapping[str, Any] = {}

    @classmethod
    def of(cls, **values: Any) -> "Deviations":
        found = [(COMPONENTS[x].kind, x, y) for x, y in values.items() if y is not None]
        return cls(*({x: y for kind, x, y in found if kind == one} for one in cls._fields))

    @classmethod
    def sampled(cls, setup: Setup, years: int) -> "Deviations":
        """One draw, as the sites of a NumPyro model."""
        used = (x for x in COMPONENTS.values() if x.name in setup.settings)
        return cls.of(**{x.name: x.sample(setup, years) for x in used})

    @classmethod
    def drawn(cls, setup: Setup, request: Request, **ready: Any) -> "Deviations":
        """Many draws of the same law, which continue a posterior. This is far faster.

        Components that are `ready` were drawn beforehand.
        """
        used = (x for x in COMPONENTS.values() if x.name in setup.settings.keys() - ready)
        return cls.of(**ready, **{x.name: x.draw(setup, request) for x in used})

    @property
    def paths(self) -> Mapping[str, Array]:
        return self.yearly.get("paths", {})

    def with_paths(self, paths: Mapping[str, Array]) -> "Deviations":
        return self._replace(yearly={**self.yearly, "paths": paths})

    def base_population(self, scenario: Scenario) -> Array:
        return next(iter(self.base.values()), scenario.base_population)

    def in_years(self, years: int | slice) -> "Deviations":
        """Of many draws."""
        return self._replace(yearly=jax.tree.map(lambda x: x[:, years], self.yearly))

    def mapped(self, function: Callable[[Component, Any], Any]) -> "Deviations":
        return Deviations(*({x: function(COMPONENTS[x], y) for x, y in z.items()} for z in self))

    def mean(self) -> "Deviations":
        """Of many draws."""
        return self.mapped(lambda component, values: component.mean(values))

    def without_noise(self) -> "Deviations":
        """That of events, which leaves the rates as they are, and is slow to trace."""
        return self._replace(yearly={x: y for x, y in self.yearly.items() if x != "event_noise"})


def entered(lasting: Values, population: Array, year: tuple[Assumptions, Values]) -> YearInputs:
    """From one year's central assumptions and its `Deviations.yearly`."""
    inputs, values = YearInputs(population, year[0]), {**year[1], **lasting}
    for name in filter(values.__contains__, COMPONENTS):
        inputs = COMPONENTS[name].enter(inputs, values[name])
    return inputs


def rates_in(inputs: YearInputs) -> tuple[Rates, Array, Array]:
    return rates_of(inputs.population, inputs.assumed, inputs.shifts)


@jax.jit  # so that programs share its tracing
def advance(lasting: Values, population: Array, year: tuple) -> tuple[Year, Indicators]:
    """That year's events and indicators."""
    inputs = entered(lasting, population, year)
    events, indicators = under_rates(population, *rates_in(inputs), inputs.noise)
    own = {x.name: x.indicator(inputs.assumed) for x in PATHS.values() if x.indicator}
    return events, indicators | own


def project(scenario: Scenario, deviations: Deviations) -> tuple[Year, Indicators]:
    """One draw, as `through_the_years` gives it."""
    base, by_year = deviations.base_population(scenario), (scenario.years, deviations.yearly)
    return through_the_years(scenario, base, partial(advance, deviations.lasting), by_year)
