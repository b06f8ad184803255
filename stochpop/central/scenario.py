"""Putting hypotheses and schedules together as the engine's scenario."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop import cache
from stochpop.central import fertility, migration, mortality, schedules
from stochpop.central.hypotheses import Paths
from stochpop.data.table import number
from stochpop.engine import lexis, mortality_levels
from stochpop.engine.anchoring import Migrants, anchored
from stochpop.engine.arrays import Array
from stochpop.engine.cohort_component import Rates, Year
from stochpop.engine.life_tables import LifeTable
from stochpop.engine.projection import Assumptions, Scenario, no_deviations, project
from stochpop.runtime import double_precision
from stochpop.spec.inputs import Inputs
from stochpop.spec.schema import Spec


class Central(NamedTuple):
    """A scenario and its deterministic projection, all in NumPy."""

    scenario: Scenario
    years: Year
    indicators: dict[str, np.ndarray]
    stand_ins: list[str]


@double_precision
def stated_paths(inputs: Inputs, spec: Spec) -> tuple[Paths, list[str]]:
    """Every hypothesis that is not left to the history, and what stood in for what."""

    def compute() -> tuple[Paths, list[str]]:
        notes: list[str] = []
        paths: Paths = {}
        for component in (fertility, mortality, migration):
            paths |= component.hypotheses(inputs, spec, notes)
        return jax.tree.map(np.asarray, paths), notes

    return cache.by_key("hypotheses", (inputs.fingerprint, repr(spec)), compute)


@double_precision
def build(inputs: Inputs, spec: Spec, paths: Paths, notes: list[str]) -> Central:
    def compute() -> Central:
        found = [*spec.stand_ins, *inputs.notes, *notes]
        arrays = _assemble(
            schedules.base_population(inputs),
            fertility.rates(inputs, spec, paths, found),
            spec.fertility.male_share_of_births,
            mortality.life_tables(inputs, spec, paths, found),
            migration.migrants(inputs, spec, paths, found),
        )
        scenario, years, indicators = jax.tree.map(np.asarray, arrays)
        _check_met(inputs, spec, paths, indicators)
        return Central(scenario, years, indicators, list(dict.fromkeys(found)))

    return cache.by_key("central", (inputs.fingerprint, repr(spec), paths, notes), compute)


@jax.jit
def _assemble(
    base: Array, asfr: Array, male_share: float, tables: LifeTable, migrants: Migrants | None
) -> tuple[Scenario, Year, dict[str, jax.Array]]:
    levels = mortality_levels.tabulate(tables)
    closed = Rates(lexis.to_cohorts(asfr), levels.rates, jnp.full(len(asfr), male_share))
    assumptions = Assumptions(
        closed.fertility,
        lexis.share_before_birthday(asfr),
        jnp.asarray(closed.male_share_of_births),
        levels,
        None if migrants is None else anchored(base, closed, migrants),
    )
    scenario = Scenario(base, assumptions)
    return scenario, *project(scenario, no_deviations(scenario))


def _check_met(inputs: Inputs, spec: Spec, paths: Paths, indicators: Paths) -> None:
    """Refuse hypotheses that the projection cannot meet, rather than give other results."""
    for name in filter(paths.__contains__, spec.hypotheses()):
        is_e0 = name.startswith("e0")
        wanted, reached = paths[name], indicators[name]
        missed = ~(np.abs(reached - wanted) <= (0.01 if is_e0 else 0.02 * np.abs(wanted) + 1e-3))
        if missed.any():
            index = int(np.argmax(missed))
            cause = (
                "the life tables cannot be moved that far"
                if is_e0
                else "more people would leave some cohorts than are in them"
            )
            year = spec.base_year + index
            raise inputs.error(name, f"{number(wanted[index])} in {year} cannot be met: {cause}.")
