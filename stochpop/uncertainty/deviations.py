"""One draw: its deviations from the central scenario, and the projection under them."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import jax

from stochpop.engine.arrays import Array
from stochpop.engine.cohort_component import Year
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

    def in_years(self, years: int | slice) -> "Deviations":
        """Of many draws, which have the draw as first axis."""
        paths, patterns = jax.tree.map(lambda x: x[:, years], (self.paths, self.patterns))
        return self._replace(paths=paths, patterns=patterns)


def advance(
    shapes: Array | None, population: Array, year: tuple[Assumptions, Mapping, Array | None]
) -> tuple[Year, Indicators]:
    """One year's events and indicators, from its assumptions, paths and patterns."""
    assumed, paths, patterns = year
    for name, deviation in paths.items():
        assumed = PATHS[name].enter(assumed, deviation)
    shifts = None if patterns is None else PatternShifts(patterns, shapes)
    events, indicators = under_rates(population, *rates_of(population, assumed, shifts))
    return events, indicators | {
        x.name: x.indicator(assumed) for x in PATHS.values() if x.indicator
    }


def project(scenario: Scenario, deviations: Deviations) -> tuple[Year, Indicators]:
    """One draw, as `through_the_years` gives it."""
    paths, patterns, shapes, base = deviations
    base = scenario.base_population if base is None else base
    by_year = scenario.years, paths, patterns
    return through_the_years(scenario, base, partial(advance, shapes), by_year)
