"""From `[migration]` to volumes, and to the sexes and cohorts of those who move."""

import jax

from stochpop.central.hypotheses import Paths, resolve, years_of
from stochpop.central.schedules import Schedules, first_gap
from stochpop.data import cells, observed
from stochpop.engine import lexis
from stochpop.engine.anchoring import Migrants
from stochpop.engine.arrays import Array
from stochpop.methods import migration
from stochpop.methods.interpolation import between_years
from stochpop.spec.inputs import Inputs
from stochpop.spec.schema import Spec


def hypotheses(inputs: Inputs, spec: Spec, notes: list[str]) -> Paths:
    """The volumes that are not left to the history."""
    sources = {name: getattr(spec.migration, name) for name in spec.migration.volumes()}
    return resolve(inputs, spec, sources, notes)


def migrants(inputs: Inputs, spec: Spec, paths: Paths, notes: list[str]) -> Migrants | None:
    def shares(flow: str) -> Array:
        years, values = migrant_shares(inputs, spec, flow, notes)
        if getattr(spec.migration, f"{flow}_ages") == "event":
            values = jax.jit(lexis.to_cohorts)(values)
        return jax.jit(between_years)(years_of(spec).astype(float), years, values)

    if spec.migration.method == "none":
        return None
    if spec.migration.method == "net":
        return Migrants(paths["net_migration"], shares("immigration"))
    return Migrants(
        paths["immigration"], shares("immigration"), paths["emigration"], shares("emigration")
    )


def migrant_shares(inputs: Inputs, spec: Spec, flow: str, notes: list[str]) -> Schedules:
    """Shares `[year, sex, age]` of one flow, each adding up to 1."""
    name = spec.migration.profiles
    if name is None:
        notes.append("The model has no ages of migrants, so a standard age profile stands in.")
        return Schedules.of({spec.base_year: migration.standard_profile()})
    table, found = inputs.tables[name], {}
    by_age = table[(table["measure"] == flow) & ~cells.is_all_ages(table)]
    for year, rows in by_age.groupby("year"):
        parts = observed.by_year(rows, flow).get(year)
        if parts is None:
            lacking = first_gap(cells.membership(rows).any(axis=0))
            raise inputs.error(
                "migration.profiles", f"{name} has, for {flow} in {year}, {lacking}."
            )
        if (counts := cells.spread(parts)).any():
            found[year] = counts / counts.sum()
    if not found:
        raise inputs.error("migration.profiles", f"{name} has no {flow} by age.")
    return Schedules.of(found)
