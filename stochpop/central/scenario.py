"""Putting hypotheses and schedules together as the engine's scenario."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop import cache
from stochpop.axes import SEXES
from stochpop.central import schedules
from stochpop.central.hypotheses import Paths, years_of
from stochpop.central.schedules import Schedules
from stochpop.data.table import FLOWS, number
from stochpop.engine import lexis, mortality_levels
from stochpop.engine.cohort_component import Rates, Year
from stochpop.engine.projection import Assumptions, Scenario, no_deviations, project
from stochpop.errors import WARNING
from stochpop.methods import fertility, migration, mortality
from stochpop.methods.interpolation import between_years
from stochpop.runtime import double_precision
from stochpop.spec.inputs import Inputs
from stochpop.spec.schema import Spec

_LEAST_E0_OF_STANDARD = 72


class Central(NamedTuple):
    """A scenario and its deterministic projection, all in NumPy."""

    scenario: Scenario
    years: Year
    indicators: dict[str, np.ndarray]
    stand_ins: list[str]


class _Ingredients(NamedTuple):
    years: np.ndarray
    base: np.ndarray
    paths: Paths
    fertility: Schedules | None  # None for the Beta curve
    fertility_variance: float
    male_share_of_births: float
    mortality: Schedules
    migrants: dict[str, Schedules]  # shares by cohort


@double_precision
def build(inputs: Inputs, spec: Spec, paths: Paths, notes: list[str]) -> Central:
    given_fertility = None
    if spec.fertility.method == "beta":
        variance = np.asarray(spec.fertility.variance)
        shapes = fertility.beta_shape(paths["mean_age_at_childbearing"], variance)
        if np.min(shapes) <= 1:
            raise inputs.error("fertility.variance", "no Beta curve is this wide at that mean age.")
    elif spec.fertility.schedules is not None:
        given_fertility = schedules.fertility_rates(inputs, spec.fertility.schedules)
    if spec.mortality.tables is None and paths["e0_female"][0] < _LEAST_E0_OF_STANDARD:
        notes.append(
            f"{WARNING}the standard pattern of mortality has far too few child deaths for a life "
            "expectancy this low. Give the model a life table, or deaths by age."
        )
    migrants = {}
    for flow in {"gross": FLOWS, "net": FLOWS[:1], "none": ()}[spec.migration.method]:
        migrants[flow] = schedules.migrant_shares(inputs, spec, flow, notes)
        if getattr(spec.migration, f"{flow}_ages") == "event":
            migrants[flow] = migrants[flow]._replace(values=_to_cohorts(migrants[flow].values))
    ingredients = _Ingredients(
        years_of(spec).astype(float),
        schedules.base_population(inputs),
        paths,
        given_fertility,
        spec.fertility.variance,
        spec.fertility.male_share_of_births,
        schedules.death_rates(inputs, spec, notes),
        migrants,
    )
    scenario, years, indicators = cache.remembered(_central_arrays, ingredients)
    _check_met(inputs, spec, paths, indicators)
    return Central(
        scenario, years, indicators, list(dict.fromkeys([*spec.stand_ins, *inputs.notes, *notes]))
    )


_to_cohorts = jax.jit(lexis.to_cohorts)


def _central_arrays(given: _Ingredients) -> tuple[Scenario, Year, Paths]:
    return jax.tree.map(np.asarray, _assemble(given))


@jax.jit
def _assemble(given: _Ingredients) -> tuple[Scenario, Year, dict[str, jax.Array]]:
    years, paths = given.years, given.paths
    if given.fertility is None:
        variance = jnp.asarray(given.fertility_variance)
        shares = fertility.beta_schedule(paths["mean_age_at_childbearing"], variance)
    else:
        shares = fertility.interpolated_schedule(years, *given.fertility)
    asfr = paths["tfr"][:, None] * shares
    e0 = jnp.stack([paths[f"e0_{sex}"] for sex in SEXES], axis=-1)
    levels = mortality_levels.tabulate(mortality.interpolated_tables(years, *given.mortality, e0))
    male_share = jnp.full(len(years), given.male_share_of_births)
    closed = Rates(lexis.to_cohorts(asfr), levels.rates, male_share)
    assumptions = Assumptions(
        closed.fertility, lexis.share_before_birthday(asfr), male_share, levels, None
    )

    profiles = {flow: between_years(years, *by_year) for flow, by_year in given.migrants.items()}
    if "net_migration" in paths:
        net = paths["net_migration"], profiles["immigration"]
        assumptions = assumptions._replace(
            migration=migration.net_migration(given.base, closed, *net)
        )
    elif profiles:
        flows = [array for flow in FLOWS for array in (paths[flow], profiles[flow])]
        gross = migration.gross_migration(given.base, closed, *flows)
        assumptions = assumptions._replace(migration=gross)
    scenario = Scenario(given.base, assumptions)
    return scenario, *project(scenario, no_deviations(scenario))


def _check_met(inputs: Inputs, spec: Spec, paths: Paths, indicators: Paths) -> None:
    """Refuse hypotheses that the projection cannot meet, rather than give other results."""
    for name in spec.paths():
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
