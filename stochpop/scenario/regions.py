"""The regions' central scenario, under that of the whole."""

from typing import NamedTuple

import jax
import numpy as np

from stochpop.engine.multiregional import RegionalYear, swapped, sweeps_for
from stochpop.engine.projection import Scenario
from stochpop.engine.regional_projection import (
    RegionalAssumptions,
    RegionalScenario,
)
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.hierarchy import Hierarchy
from stochpop.modelfile.regional_tables import RegionalTables
from stochpop.modelfile.schema import Spec
from stochpop.scenario import regional_migration, regional_moves, regional_rates
from stochpop.scenario.central import CentralScenario
from stochpop.scenario.regional_history import RegionalDifferences, RegionalHistory
from stochpop.support.axes import AGE_LABELS, REGIONAL_PATHS, SEXES
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, term
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.deviations import Deviations
from stochpop.uncertainty.regional_draws import projected

# Even a region that nobody enters or leaves in the scenario may deviate through this much.
_LEAST_GROSS_PER_1000 = 5.0
_LEAST_HISTORY = 3


class RegionalCentral(NamedTuple):
    regions: RegionalScenario
    sweeps: int
    population: np.ndarray  # [year, leaf, sex, age]
    moves: np.ndarray  # [year, sex, origin, destination]
    indicators: dict[str, np.ndarray]  # [year, region]
    history: list[RegionalDifferences]  # by path
    stand_ins: list[Note]


@double_precision
def build(
    inputs: ModelFiles, spec: Spec, parts: RegionalTables, nation: CentralScenario
) -> RegionalCentral:
    notes: list[Note] = []
    with inputs.blaming("regions"):
        past = RegionalHistory(spec, parts, nation)
        regions = _regions(past, parts, nation, notes)
        sweeps = sweeps_for(_check_rates(spec, parts.hierarchy, regions))
    years, indicators = _project(nation.scenario, regions, sweeps)
    history = [past.fertility, past.mortality, past.migration(np.asarray(regions.gross_per_1000))]
    for path, differences in zip(REGIONAL_PATHS, history, strict=True):
        if len(differences.values) < _LEAST_HISTORY:
            notes.append(
                Note(
                    "There is little or no history of the regions' {path}, so a prior stands in "
                    "for how far they stray.",
                    path=term(path),
                )
            )
    by_cohort = regions.destinations.ndim == 4
    formula = "ysoa,saod->ysod" if by_cohort else "ysoa,sod->ysod"
    return RegionalCentral(
        regions,
        sweeps,
        swapped(years.population),
        np.einsum(formula, years.moves_out, regions.destinations),
        indicators,
        history,
        notes,
    )


def _project(nation: Scenario, regions: RegionalScenario, sweeps: int) -> tuple[RegionalYear, dict]:
    own = np.zeros((len(nation.years.fertility), len(REGIONAL_PATHS), len(regions.gross_per_1000)))
    return jax.tree.map(np.asarray, projected(nation, regions, Deviations(), own, sweeps))


def _regions(
    past: RegionalHistory, parts: RegionalTables, nation: CentralScenario, notes: list[Note]
) -> RegionalScenario:
    flows = jax.tree.map(np.asarray, nation.years.by_cohort)
    emigration = regional_migration.emigration(past, flows.emigrants[0], notes)
    recent = regional_moves.pattern(past, parts, notes)

    def first_year(rates: np.ndarray) -> tuple[np.ndarray, ...]:
        """Roughly, each leaf's emigrants, moves out and moves in."""
        at_risk, out = past.base * emigration[0] + 1e-30, past.base * rates[0]
        leave = (flows.emigrants[0] * at_risk / at_risk.sum(axis=0)).sum(axis=(1, 2))
        formula = "osa,saod->d" if recent.destinations.ndim == 4 else "osa,sod->d"
        return leave, out.sum(axis=(1, 2)), np.einsum(formula, out, recent.destinations)

    leave, out, come = first_year(regional_moves.rates(past, recent, None))
    shares = regional_migration.immigrant_shares(
        past, flows.immigrants[0], leave + out - come, notes
    )
    immigration = np.einsum("ysa,lsa->yl", flows.immigrants, shares)
    moving = regional_moves.rates(past, recent, immigration)
    gross = 1000 * (sum(first_year(moving)) + immigration[0]) / past.people
    by_cell = regional_rates.death_rates(past, nation, notes), emigration, moving
    fertility = regional_rates.fertility(past, parts, nation, notes)
    base, shares, by_sex = jax.tree.map(np.ascontiguousarray, swapped((past.base, shares, by_cell)))
    return RegionalScenario(
        base,
        RegionalAssumptions(fertility, *by_sex),
        shares,
        recent.destinations,
        np.clip(gross, _LEAST_GROSS_PER_1000, 2000),
        parts.hierarchy.members,
    )


def _check_rates(spec: Spec, hierarchy: Hierarchy, regions: RegionalScenario) -> float:
    """The highest rate of moving. Exits at a rate of 2 would leave nobody in a cohort."""
    exits = np.asarray(regions.years.moves + regions.years.mortality)
    # The last tables of very small regions may reach 2 by mortality alone, which is no mistake.
    for year, sex, leaf, age in np.argwhere((exits >= 2) & (regions.years.moves > 0.1)):
        code = hierarchy.leaves[leaf]
        raise StochpopError(
            f"In {spec.base_year + year}, the rates of {hierarchy.name(code)} ({code}) would empty "
            f"a cohort ({SEXES[sex]}, age {AGE_LABELS[age]}): its people leave or die at "
            f"{exits[year, sex, leaf, age]:.1f} a person-year. Check its moves and its population."
        )
    return float(regions.years.moves.max())
