"""One draw: its deviations from the central scenario, and the projection under them."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import jax

from stochpop.engine.arrays import Array
from stochpop.engine.chance import Chance
from stochpop.engine.cohort_component import Rates, Year
from stochpop.engine.patterns import PatternShifts
from stochpop.engine.projection import (
    Assumptions,
    Indicators,
    Scenario,
    rates_of,
    through_the_years,
    under_rates,
)
from stochpop.uncertainty.paths import PATHS


class Deviations(NamedTuple):
    """How a draw departs from the central scenario. All zeros give that scenario exactly."""

    paths: Mapping[str, Array] = {}  # [year] by name, on the link scales; others do not deviate
    patterns: Array | None = None  # [year, pattern]
    shapes: Array | None = None  # [shape, knot]; only together with `patterns`
    base_population: Array | None = None  # [sex, age], in place of the scenario's
    chance: Chance | None = None  # with a key for each year

    @property
    def yearly(self) -> tuple:
        """What `advance` takes after the assumptions."""
        return self.paths, self.patterns, self.chance

    def in_years(self, years: int | slice) -> "Deviations":
        """Of many draws, which have the draw as first axis."""
        paths, patterns, chance = jax.tree.map(lambda x: x[:, years], self.yearly)
        return self._replace(paths=paths, patterns=patterns, chance=chance)

    def mean(self) -> "Deviations":
        """Of many draws. It leaves nothing to chance."""
        return jax.tree.map(lambda values: values.mean(axis=0), self._replace(chance=None))


def _entered(assumed: Assumptions, paths: Mapping[str, Array]) -> Assumptions:
    for name, deviation in paths.items():
        assumed = PATHS[name].enter(assumed, deviation)
    return assumed


def rates_in(shapes: Array | None, population: Array, year: tuple) -> tuple[Rates, Array, Array]:
    """As `rates_of`, from one year's assumptions and its `Deviations.yearly`."""
    assumed, paths, patterns, _ = year
    shifts = None if patterns is None else PatternShifts(patterns, shapes)
    return rates_of(population, _entered(assumed, paths), shifts)


@jax.jit  # so that programs share its tracing
def advance(shapes: Array | None, population: Array, year: tuple) -> tuple[Year, Indicators]:
    """That year's events and indicators."""
    events, indicators = under_rates(population, *rates_in(shapes, population, year), year[-1])
    assumed = _entered(*year[:2])
    return events, indicators | {
        x.name: x.indicator(assumed) for x in PATHS.values() if x.indicator
    }


def project(scenario: Scenario, deviations: Deviations) -> tuple[Year, Indicators]:
    """One draw, as `through_the_years` gives it."""
    base = deviations.base_population
    base = scenario.base_population if base is None else base
    by_year = scenario.years, *deviations.yearly
    return through_the_years(scenario, base, partial(advance, deviations.shapes), by_year)
