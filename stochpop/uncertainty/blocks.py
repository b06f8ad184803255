"""Many draws through the engine, in blocks small enough to stay in a core's cache.

All draws go a few years at a time. So one program serves any number of draws and of years, and
memory never grows by draws x ages x years.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array
from stochpop.engine.projection import Assumptions, Scenario, year_after_year
from stochpop.support.programs import Program
from stochpop.support.runtime import concurrent_map, double_precision
from stochpop.uncertainty.deviations import Deviations, advance, project
from stochpop.uncertainty.indicators import INDICATORS, OF_COHORTS

BLOCK, _YEARS_AT_ONCE = 125, 5


class Stretch(NamedTuple):
    """Some years of all draws. Its arrays are overwritten by the next, so copy what you keep."""

    years: slice  # as offsets from the base year
    names: tuple[str, ...]
    indicators: np.ndarray  # [name, year, draw]; nothing happens in the last year of all
    people: np.ndarray  # [year, sex, age, draw] on 1 January, or empty if not asked for


@Program
def _some_years(central: Assumptions, people: Array, own: Deviations) -> tuple:
    def one(first: Array, draw: Deviations) -> tuple:
        return year_after_year(first, partial(advance, draw.lasting), (central, draw.yearly))

    last, years, found = jax.vmap(one)(people, own)
    # One array is quicker to fetch than many. Its key carries their names.
    names, count = tuple(x for x in INDICATORS if x in found), _YEARS_AT_ONCE + 1
    padded = [jnp.pad(found[x].T, ((0, count - found[x].shape[1]), (0, 0))) for x in names]
    return last, years.population, {names: jnp.stack(padded)}


@Program
def _cohorts(scenario: Scenario, own: Deviations) -> jax.Array:
    found = jax.vmap(partial(project, scenario))(own)[1]
    return jnp.stack([found[name] for name in OF_COHORTS], axis=1)


def _filled(values: Any, axis: int, first: int, size: int) -> Any:
    """So many from `first`. The last are filled up, so that one compilation serves all."""
    if first + size <= values.shape[axis]:
        return values[(slice(None),) * axis + (slice(first, first + size),)]
    return np.take(values, np.arange(first, first + size), axis, mode="clip")


def _block(tree: Any, first: int) -> Any:
    return jax.tree.map(lambda values: _filled(values, 0, first, BLOCK), tree)


def _years_from(first: int, axis: int) -> Callable[[Array], Array]:
    return partial(_filled, axis=axis, first=first, size=_YEARS_AT_ONCE)


def stretches(scenario: Scenario, deviations: Deviations, by_age: bool) -> Iterator[Stretch]:
    """From the base year to the scenario's last 1 January."""
    draws, years = len(jax.tree.leaves(deviations)[0]), len(scenario.years.fertility)
    scenario = jax.tree.map(np.asarray, scenario)
    base = deviations.base_population(scenario)
    cells, firsts = base.shape[-2:], range(0, draws, BLOCK)
    base = np.broadcast_to(base, (draws, *cells))
    carried: dict[int, Array] = {}
    people = np.empty(((_YEARS_AT_ONCE + 1) * by_age, *cells, draws))
    indicators = np.empty((len(INDICATORS), _YEARS_AT_ONCE + 1, draws))

    def move(central: Assumptions, own: Deviations, kept: int, first: int) -> tuple[str, ...]:
        start = carried[first] if first in carried else scenario.in_groups(_block(base, first))
        carried[first], populations, found = _some_years(central, start, _block(own, first))
        ((names, values),), some = found.items(), slice(first, first + BLOCK)
        indicators[: len(names), :, some] = np.asarray(values)[..., : draws - first]
        if by_age:
            by_draw = np.asarray(populations)[: draws - first, :kept]
            people[:kept, ..., some] = np.moveaxis(by_draw, 0, -1)
        return names

    for year in range(0, years, _YEARS_AT_ONCE):
        central = jax.tree.map(_years_from(year, 0), scenario.years)
        central = double_precision(jax.device_put)(central)
        own = Deviations(jax.tree.map(_years_from(year, 1), deviations.yearly), deviations.lasting)
        kept = _YEARS_AT_ONCE if year + _YEARS_AT_ONCE < years else years - year + 1
        names = concurrent_map(partial(move, central, own, kept), firsts)[0]
        yield Stretch(
            slice(year, year + kept), names, indicators[: len(names), :kept], people[:kept]
        )


def of_mortality(of_block: Callable[[Deviations], Array], deviations: Deviations) -> np.ndarray:
    """`[draw, ...]`, from a function of a block of draws that needs all years, but no people."""
    draws = len(jax.tree.leaves(deviations)[0])
    own = deviations.without_noise()._replace(base={})

    def one(first: int) -> np.ndarray:
        return np.asarray(of_block(_block(own, first)))[: draws - first]

    return np.concatenate(concurrent_map(one, range(0, draws, BLOCK)))


@double_precision
def of_cohorts(scenario: Scenario, deviations: Deviations) -> np.ndarray:
    """`[name, year, draw]` of `OF_COHORTS`."""
    return np.moveaxis(of_mortality(partial(_cohorts, jax.device_put(scenario)), deviations), 0, -1)
