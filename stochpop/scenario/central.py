"""Putting hypotheses and schedules together as the engine's scenario."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.data.table import number
from stochpop.engine import lexis, mortality_levels
from stochpop.engine.anchoring import anchored
from stochpop.engine.arrays import Array
from stochpop.engine.cohort_component import Rates, Year
from stochpop.engine.life_tables import OLD_AGE, LifeTable, old_age_pace
from stochpop.engine.mortality_levels import MortalityLevels
from stochpop.engine.projection import Assumptions, Scenario
from stochpop.modelfile.fields import FROM_HISTORY
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.schema import Spec
from stochpop.modelfile.variants import Adjust, Levers
from stochpop.scenario import fertility, groups, migration, mortality, recovered, schedules
from stochpop.scenario.adjustments import Components, adjusted, with_levers
from stochpop.scenario.hypotheses import Paths
from stochpop.support import cache
from stochpop.support.axes import FEMALE
from stochpop.support.notes import Note, distinct
from stochpop.support.programs import quick_to_compile
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.deviations import Deviations, project

_MIGRANT_EXPOSURE = {"mid-year": None, "survival-ratio": 1.0}


class CentralScenario(NamedTuple):
    """A scenario and its deterministic projection, all in NumPy."""

    scenario: Scenario
    years: Year
    indicators: dict[str, np.ndarray]
    stand_ins: list[Note]
    asfr: np.ndarray  # [year, age], or [year, group, age]
    life_tables: LifeTable


def _key(inputs: ModelFiles, spec: Spec) -> tuple[str, str]:
    """Scenarios that only adjust the central one share its hypotheses and components."""
    return inputs.fingerprint, repr(
        spec.model_copy(update={"levers": Levers(), "adjust": Adjust(), "recovered": None})
    )


@double_precision
def stated_paths(inputs: ModelFiles, spec: Spec) -> tuple[Paths, list[Note]]:
    """Every hypothesis that is not left to the history, and what stood in for what."""

    def compute() -> tuple[Paths, list[Note]]:
        notes: list[Note] = []
        paths = mortality.hypotheses(inputs, spec, notes)
        by_group = [_group_paths(*view, notes) for view in groups.views(inputs, spec)]
        paths |= by_group[0] if spec.foreign is None else _of_everyone(inputs, spec, by_group)
        return jax.tree.map(np.asarray, paths), notes

    return cache.by_key("hypotheses", _key(inputs, spec), compute)


def _group_paths(inputs: ModelFiles, spec: Spec, notes: list[Note]) -> Paths:
    return fertility.hypotheses(inputs, spec, notes) | migration.hypotheses(inputs, spec, notes)


def _of_everyone(inputs: ModelFiles, spec: Spec, by_group: list[Paths]) -> Paths:
    """The groups' volumes added up, and their TFR as the base population weighs it."""
    volumes = spec.migration.volumes()
    for name in ("tfr", *volumes):
        if any(name not in paths for paths in by_group):
            raise inputs.error(name, "with [foreign], state it for both groups in the same way.")
        native, foreign = (paths[name] for paths in by_group)
        if name in volumes and native.any() and np.array_equal(native, foreign):
            raise inputs.error(
                f"foreign.migration.{name}",
                "it is the same as the natives', so these people would be counted twice. Give "
                "each group its own, here or in the table's 'birthplace' column.",
            )
    people = schedules.base_population(inputs) * groups.base_shares(inputs, spec, [])
    women = people[:, FEMALE, 20:45].sum(axis=-1) + 1e-9
    found = {name: np.sum([paths[name] for paths in by_group], axis=0) for name in volumes}
    return found | {"tfr": np.average([x["tfr"] for x in by_group], axis=0, weights=women)}


def _components(inputs: ModelFiles, spec: Spec, paths: Paths) -> tuple[Components, list[Note]]:
    notes: list[Note] = []
    by_group = []
    for view in groups.views(inputs, spec):
        own = paths if spec.foreign is None else paths | _group_paths(*view, [])
        by_group.append((fertility.rates(*view, own), migration.migrants(*view, own, notes)))
    if len({jax.tree.structure(x) for x in by_group}) > 1:
        raise inputs.error("foreign.migration", "both groups must use the same kind of method.")
    asfr, migrants = by_group[0]
    if spec.foreign is not None:
        asfr, migrants = jax.tree.map(lambda *parts: np.stack(parts, axis=1), *by_group)
    tables = mortality.life_tables(inputs, spec, paths, notes)
    return jax.tree.map(np.asarray, Components(np.asarray(asfr), tables, migrants)), notes


class Recipe(NamedTuple):
    """All that a scenario is made of, before its levers and adjustments."""

    base: np.ndarray
    group_shares: np.ndarray | None
    components: Components
    constants: tuple
    notes: list[Note]


@double_precision
def recipe_of(inputs: ModelFiles, spec: Spec, paths: Paths) -> Recipe:
    key = _key(inputs, spec), paths
    components, notes = cache.by_key("components", key, lambda: _components(inputs, spec, paths))
    shares = newborn_groups = None
    if spec.foreign is not None:
        shares = groups.base_shares(inputs, spec, notes)
        newborn_groups = np.array(spec.foreign.newborn_groups())
        if spec.foreign.by == "nationality":
            notes.append(Note("Nobody changes nationality, so the model overstates foreigners."))
    is_rate = 1.0 if spec.conventions.migration_is_rate else None
    constants = (
        spec.fertility.male_share_of_births,
        _MIGRANT_EXPOSURE[spec.step],
        newborn_groups,
        is_rate,
    )
    return Recipe(schedules.base_population(inputs), shares, components, constants, notes)


def assembled(
    inputs: ModelFiles,
    spec: Spec,
    recipe: Recipe,
    levels: Mapping[str, Any],
    changes: Mapping[str, Any] | None = None,
) -> tuple[Components, Scenario, Year, dict[str, jax.Array]]:
    """The scenario with its levers at `levels` and these recovered `changes`, differentiably."""
    changes = recovered.of_whole(spec) | dict(changes or {})
    given = recovered.applied(recipe.components, changes, recipe.base.sum())
    pulled = with_levers(inputs, spec, given, levels, recipe.base, recipe.group_shares)
    components = adjusted(inputs, spec, pulled, recipe.base.sum())
    scenario, years, found = _assemble(
        recipe.base, recipe.group_shares, components, _tabulate(components.tables), recipe.constants
    )
    return components, scenario, years, found


@double_precision
def population_under(inputs: ModelFiles, spec: Spec, paths: Paths) -> np.ndarray:
    """At the start of each year, without levers or adjustments."""
    plain = spec.model_copy(update={"levers": Levers(), "adjust": Adjust(), "recovered": None})
    found = assembled(inputs, plain, recipe_of(inputs, plain, paths), {})[-1]
    return np.asarray(found["population"][:-1])


@double_precision
def build(inputs: ModelFiles, spec: Spec, paths: Paths, notes: list[Note]) -> CentralScenario:
    def compute() -> CentralScenario:
        recipe = recipe_of(inputs, spec, paths)
        made = jax.tree.map(np.asarray, assembled(inputs, spec, recipe, spec.levers.levels()))
        components, scenario, years, indicators = made
        _check_met(inputs, spec, paths, components, indicators)
        unique = distinct(
            [
                *map(spec.own_text, (*spec.stand_ins, *spec.agreement)),
                *filter(None, [inputs.edited]),
                *(spec.recovered.notes() if spec.recovered else []),
                *inputs.notes,
                *schedules.heaping_notes(inputs),
                *notes,
                *recipe.notes,
            ]
        )
        return CentralScenario(
            scenario, years, indicators, unique, components.asfr, components.tables
        )

    key = _key(inputs, spec), paths, repr((spec.levers, spec.adjust, spec.recovered)), notes
    return cache.by_key("central", key, compute)


def _tabulate(tables: LifeTable) -> MortalityLevels:
    """Most of a model's scenarios have the same life tables."""
    tabulate = quick_to_compile(mortality_levels.tabulate)
    if any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(tables)):
        return tabulate(tables)
    return cache.by_key("levels", tables, lambda: jax.tree.map(np.asarray, tabulate(tables)))


@quick_to_compile
def _assemble(
    base: Array,
    group_shares: Array | None,
    given: Components,
    levels: MortalityLevels,
    constants: tuple,
) -> tuple[Scenario, Year, dict[str, jax.Array]]:
    male_share, exposure, newborn_groups, is_rate = jax.tree.map(
        lambda x: jnp.repeat(jnp.asarray(x)[None], len(given.asfr), axis=0), constants
    )
    by_cohort, timing = lexis.to_cohorts(given.asfr), lexis.share_before_birthday(given.asfr)
    years = Assumptions(
        by_cohort,
        timing,
        male_share,
        levels,
        None,
        exposure,
        newborn_groups,
        0 * levels.e0_logit,
        is_rate,
    )
    scenario = Scenario(base, years, group_shares, old_age_pace(levels.rates[..., OLD_AGE:]))
    if given.migrants is not None:
        closed = Rates(
            by_cohort,
            levels.rates,
            male_share,
            migrant_exposure=exposure,
            newborn_groups=newborn_groups,
        )
        flows = anchored(scenario.in_groups(base), closed, given.migrants)
        scenario = scenario._replace(years=years._replace(migration=flows))
    return scenario, *project(scenario, Deviations())


def _check_met(
    inputs: ModelFiles, spec: Spec, paths: Paths, components: Components, indicators: Paths
) -> None:
    """Refuse hypotheses that the projection cannot meet, rather than give other results."""
    asked = {} if spec.adjust.mortality else {x: paths[x] for x in ("e0_male", "e0_female")}
    asked = {name: path + recovered.of_whole(spec).get(name, 0) for name, path in asked.items()}
    leeway = 0
    if (migrants := components.migrants) is not None:
        if migrants.exchange is not None:
            leeway = 0.02 * np.abs(migrants.exchange).sum(axis=(1, 2))
        is_net = spec.migration.method == "net"
        volume = migrants.immigration if is_net else migrants.emigration
        # A default centre is no claim of the user's. It takes as many leavers as there are.
        if volume is not None and not (is_net and spec.migration.net_migration == FROM_HISTORY):
            wanted = np.reshape(volume, (len(volume), -1)).sum(axis=1)
            asked["net_migration" if is_net else "emigration"] = wanted
    for name, wanted in asked.items():
        is_e0 = name.startswith("e0")
        tolerance = 0.01 if is_e0 else 0.02 * np.abs(wanted) + 1e-3 + leeway
        if (missed := ~(np.abs(indicators[name] - wanted) <= tolerance)).any():
            index = int(np.argmax(missed))
            cause = (
                "the life tables cannot be moved that far"
                if is_e0
                else "more people would leave some cohorts than are in them"
            )
            year = spec.base_year + index
            raise inputs.error(name, f"{number(wanted[index])} in {year} cannot be met: {cause}.")
