"""Many draws through the engine.

All draws go a few years at a time. So one kernel serves any number of draws and of years, and
memory never grows by draws x ages x years.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from stochpop.engine.arrays import Array
from stochpop.engine.projection import Assumptions, Scenario, year_after_year
from stochpop.kernel import Kernel, Results
from stochpop.uncertainty.deviations import Deviations, advance, project
from stochpop.uncertainty.indicators import INDICATORS, OF_COHORTS

_YEARS_AT_ONCE = 5
_PEOPLE, _LAST = "people", "last people"


class Stretch(NamedTuple):
    """Some years of all draws. Its arrays are overwritten by the next, so copy what you keep."""

    years: slice  # as offsets from the base year
    indicators: dict[str, np.ndarray]  # [draw, year]; nothing happens in the last year of all
    people: np.ndarray  # [draw, year, sex, age] on 1 January, or empty if not asked for


@Kernel
def _some_years(central: Assumptions, own: tuple[Array, Deviations]) -> dict[str, Array]:
    first, draw = own
    last, years, found = year_after_year(
        first, partial(advance, draw.lasting), (central, draw.yearly)
    )
    people = {_PEOPLE: years.population, _LAST: last}
    return people | {name: found[name] for name in INDICATORS if name in found}


@Kernel
def _cohorts(scenario: Scenario, own: Deviations) -> dict[str, Array]:
    found = project(scenario, own)[1]
    return {name: found[name] for name in OF_COHORTS}


def _years_from(first: int, axis: int) -> Callable[[Array], Array]:
    """The last are filled up, so that one compilation serves all."""

    def of(values: Array) -> Array:
        if first + _YEARS_AT_ONCE <= values.shape[axis]:
            return values[(slice(None),) * axis + (slice(first, first + _YEARS_AT_ONCE),)]
        return np.take(values, np.arange(first, first + _YEARS_AT_ONCE), axis, mode="clip")

    return of


def stretches(
    scenario: Scenario, deviations: Deviations, by_age: bool, is_single: bool = False
) -> Iterator[Stretch]:
    """From the base year to the scenario's last 1 January."""
    draws, years = len(jax.tree.leaves(deviations)[0]), len(scenario.years.fertility)
    scenario, deviations = jax.tree.map(np.asarray, (scenario, deviations))
    base = scenario.in_groups(deviations.base_population(scenario))
    cells = scenario.in_groups(scenario.base_population).shape
    people = np.broadcast_to(base.astype(np.float32 if is_single else float), (draws, *cells))
    unwanted, arrays = [_PEOPLE] * (not by_age), Results()
    for year in range(0, years, _YEARS_AT_ONCE):
        central = jax.tree.map(_years_from(year, 0), scenario.years)
        own = Deviations(jax.tree.map(_years_from(year, 1), deviations.yearly), deviations.lasting)
        found = _some_years(central, (people, own), arrays, unwanted, is_single)
        people = found.pop(_LAST)
        kept = _YEARS_AT_ONCE if year + _YEARS_AT_ONCE < years else years - year + 1
        found = {name: values[:, :kept] for name, values in found.items()}
        indicators = {name: found[name] for name in INDICATORS if name in found}
        yield Stretch(slice(year, year + kept), indicators, found.get(_PEOPLE, np.empty(0)))


def of_mortality(deviations: Deviations) -> Deviations:
    """For a function that needs all years, but no people."""
    return deviations.without_noise()._replace(base={})


def of_cohorts(scenario: Scenario, deviations: Deviations, is_single: bool) -> Results:
    """`[draw, year]` of each of `OF_COHORTS`."""
    return _cohorts(scenario, of_mortality(deviations), is_single=is_single)
