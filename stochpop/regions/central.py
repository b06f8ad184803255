"""The regions' central scenario, under that of the whole."""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from stochpop.data import cells
from stochpop.data.observed import latest_series
from stochpop.engine import lexis
from stochpop.engine.cohort_component import step
from stochpop.engine.multiregional import Pool, RegionalYear, swapped, sweeps_for
from stochpop.engine.projection import Scenario, rates_of
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.schema import Spec
from stochpop.modelfile.strata import Strata
from stochpop.modelfile.strata_tables import StrataTables
from stochpop.regions import abroad, cohorts, fading, net_migration, stated
from stochpop.regions import moves as moves_between
from stochpop.regions import rates as vital_rates
from stochpop.regions.history import RegionalDifferences, RegionalHistory
from stochpop.regions.projection import (
    Members,
    RegionalAssumptions,
    RegionalScenario,
    projected,
    shares_of,
)
from stochpop.scenario import history as whole_history
from stochpop.scenario import recovered
from stochpop.scenario.central import CentralScenario
from stochpop.support.axes import AGE_LABELS, FEMALE, REGIONAL_PATHS, SEXES
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, term
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.deviations import Deviations

# Even a region that nobody enters or leaves in the scenario may deviate through this much.
_LEAST_GROSS_PER_1000 = 5.0
_LEAST_HISTORY = 3
_OF_LEAVES_ONLY = ("tfr", "births", "deaths", "immigration", "emigration", "net_migration")


class RegionalCentral(NamedTuple):
    regions: RegionalScenario
    sweeps: int
    population: np.ndarray  # [year, leaf, sex, age]
    moves: np.ndarray | None  # [year, sex, origin, destination], if their matrix is known
    indicators: dict[str, np.ndarray]  # [year, region]
    events: dict[str, np.ndarray]  # [year, leaf, sex, age at the event]
    history: list[RegionalDifferences]  # by path
    # [year, leaf]: net migration per 1,000 beyond the whole's, as the history would go on
    faded: np.ndarray
    stand_ins: list[Note]

    def following_sizes(self) -> "RegionalCentral":
        """The same scenario, in whose draws a region that outgrows it draws more migrants."""
        if (years := self.regions.years).usual_shares is None:
            years = years._replace(usual_shares=shares_of(self.population[:-1].sum(axis=(2, 3))))
        return self._replace(regions=self.regions._replace(years=years))


@double_precision
def build(
    inputs: ModelFiles, spec: Spec, parts: StrataTables, nation: CentralScenario
) -> RegionalCentral:
    notes: list[Note] = []
    with inputs.blaming("regions"):
        past = RegionalHistory(spec, parts, nation, notes)
        regions = _regions(past, parts, nation, notes)
        sweeps = sweeps_for(_check_rates(spec, parts.strata, regions))
    projecting = partial(project, nation.scenario, sweeps=sweeps)
    noise = past.poisson_sd_of_moves(np.asarray(regions.gross_per_1000))
    if past.follows_trends:
        net = past.relative(past.per_1000(past.net_migration))
    else:
        first = jax.tree.map(lambda values: values[0], regions.years)
        fertility = first.fertility * _fertility_level(past, first.fertility)
        seen = cohorts.changes(past, fertility, swapped(first.mortality), noise, notes)
        net = seen.per_1000
    known = past.up_to_base(net)
    ahead = fading.migration_ahead(known.to_numpy(), noise, _net_rates(inputs, nation, known.index))
    if not past.follows_trends:
        regions = net_migration.with_past_ages(regions, seen, projecting)
        regions = net_migration.with_levels(regions, ahead, projecting)
    regions = stated.with_net_migration(spec, parts, regions, lambda x: projecting(x)[1], notes)
    regions = regions.attracted(recovered.of_regions(spec, parts.leaves))
    notes += stated.unused_rows(spec, parts) + stated.unused_keys(past)
    years, indicators = projecting(regions)
    history = [past.fertility, past.mortality, RegionalDifferences(net, noise)]
    for path, differences in zip(REGIONAL_PATHS, history, strict=True):
        if len(differences.values) < _LEAST_HISTORY:
            notes.append(
                Note(
                    "There is little or no history of the regions' {path}, so a prior stands in "
                    "for how far they stray.",
                    path=term(path),
                )
            )
    rows = past.parts.rows[cells.is_all_ages(past.parts.rows)]
    of_leaves = rows["measure"][rows["region"].isin(parts.leaves)]
    if unused := sorted(set(_OF_LEAVES_ONLY) & set(rows["measure"]) - set(of_leaves)):
        notes.append(
            Note(
                "The totals of {names} are given only for larger regions, and are not used.",
                names=[term(x) for x in unused],
            )
        )
    moves = None
    if not isinstance(to := regions.destinations, Pool):
        formula = "ysoa,saod->ysod" if to.ndim == 4 else "ysoa,sod->ysod"
        moves = np.einsum(formula, years.moves_out, to)
    people, events = swapped(years.population), _by_age(nation.scenario, swapped(years))
    events = jax.tree.map(np.asarray, events)
    return RegionalCentral(
        regions, sweeps, people, moves, indicators, events, history, ahead, notes
    )


@jax.jit
def _by_age(nation: Scenario, years: RegionalYear) -> dict[str, jax.Array]:
    """Cohorts' events fall before their birthdays as the whole's do."""
    timing = nation.years.births_before_birthday
    births = timing.reshape(len(timing), -1, timing.shape[-1]).mean(axis=1)[:, None, None]
    deaths = nation.years.mortality.deaths_before_birthday[:, None]
    even, flows = lexis.even_timing(years.population[:-1].sum(axis=1))[:, None], years.by_cohort
    return {
        "births": lexis.to_ages(flows.births, births),
        "deaths": lexis.to_ages(flows.deaths, deaths),
        "immigration": lexis.to_ages(flows.immigrants, even),
        "emigration": lexis.to_ages(flows.emigrants, even),
        "net_moves": lexis.to_ages(years.moves_in - years.moves_out, even),
    }


def _fertility_level(past: RegionalHistory, relative: np.ndarray) -> float:
    women = past.base[:, FEMALE]
    return (women @ past.asfr).sum() / ((women * relative).sum() + 1e-30)


def _net_rates(inputs: ModelFiles, nation: CentralScenario, years: pd.Index) -> np.ndarray:
    """The whole's net migration per 1,000 in these past years, and then in the scenario's."""
    found, past = nation.indicators, whole_history.observed(inputs)
    ahead = 1000 * found["net_migration"] / found["population"][:-1]
    net, people = (latest_series(past, x)["value"] for x in ("net_migration", "population"))
    if not len(net):
        return np.append(np.full(len(years), ahead[0]), ahead)
    rates = 1000 * net / np.interp(net.index, people.index, people)
    return np.append(np.interp(years, rates.index, rates), ahead)


def project(nation: Scenario, regions: RegionalScenario, sweeps: int) -> tuple[RegionalYear, dict]:
    own = np.zeros((len(nation.years.fertility), len(REGIONAL_PATHS), len(regions.gross_per_1000)))
    return jax.tree.map(np.asarray, projected(nation, regions, Deviations(), own, sweeps))


def _regions(
    past: RegionalHistory, parts: StrataTables, nation: CentralScenario, notes: list[Note]
) -> RegionalScenario:
    flows = jax.tree.map(np.asarray, nation.years.by_cohort)
    leaving = _first_emigrants(nation)
    emigration = abroad.emigration(past, leaving, notes)
    has_moves = past.follows_trends or past.has_moves
    shares, moving, destinations, gross = (_by_matrix if has_moves else _by_pool)(
        past, parts, flows, past.shared_out(leaving, emigration[0]).sum(axis=(1, 2)), notes
    )
    by_cell = vital_rates.death_rates(past, nation, notes), emigration, moving
    fertility = vital_rates.fertility(past, parts, notes)
    shares = abroad.immigrants_by_group(past, shares, flows.immigrants[0], notes)
    by_leaf = past.base, past.group_shares, shares, by_cell
    base, group_shares, shares, by_sex = jax.tree.map(np.ascontiguousarray, swapped(by_leaf))
    years = RegionalAssumptions(fertility, *by_sex)
    if not past.follows_trends:
        nothing = np.zeros(fertility.shape[:2])
        years = years._replace(attraction=nothing, usual_shares=nothing + shares_of(past.people))
    return RegionalScenario(
        base,
        years,
        group_shares,
        shares,
        destinations,
        np.clip(1000 * gross / past.people, _LEAST_GROSS_PER_1000, 2000),
        Members(parts.strata.members, len(parts.strata.larger)),
    )


class _Movers(NamedTuple):
    immigrant_shares: np.ndarray  # [leaf, sex, cohort]
    rates: np.ndarray  # [year, leaf, sex, cohort]
    destinations: np.ndarray | Pool
    gross: np.ndarray  # [leaf]: roughly all who come and go in the first year


def _first_emigrants(nation: CentralScenario) -> np.ndarray:
    """`[group, sex, cohort]`."""
    if (scenario := nation.scenario).group_shares is None:
        return np.asarray(nation.years.by_cohort.emigrants[:1])
    base, first = (
        scenario.in_groups(scenario.base_population),
        jax.tree.map(lambda x: x[0], scenario.years),
    )
    return np.asarray(
        jax.jit(lambda x, y: step(x, rates_of(x, y)[0]))(base, first).by_cohort.emigrants
    )


def _by_matrix(
    past: RegionalHistory,
    parts: StrataTables,
    flows: Any,
    leave: np.ndarray,  # [leaf]: the first year's emigrants
    notes: list[Note],
) -> _Movers:
    recent = moves_between.pattern(past, parts, notes)

    def first_year(rates: np.ndarray) -> tuple[np.ndarray, ...]:
        """Roughly, each leaf's moves out and moves in."""
        out = past.base * rates[0]
        formula = "osa,saod->d" if recent.destinations.ndim == 4 else "osa,sod->d"
        return out.sum(axis=(1, 2)), np.einsum(formula, out, recent.destinations)

    out, come = first_year(moves_between.rates(past, recent, None))
    shares = abroad.immigrant_shares(past, flows.immigrants[0], leave + out - come, notes)
    immigration = np.einsum("ysa,lsa->yl", flows.immigrants, shares)
    moving = moves_between.rates(past, recent, immigration)
    gross = leave + sum(first_year(moving)) + immigration[0]
    return _Movers(shares, moving, recent.destinations, gross)


def _by_pool(
    past: RegionalHistory,
    parts: StrataTables,
    flows: Any,
    leave: np.ndarray,  # [leaf]: the first year's emigrants
    notes: list[Note],
) -> _Movers:
    notes.append(
        Note(
            "Moves between the regions are not given. Each sends {percent:g}% of its people a year "
            "to a common pool, and takes from it what gives its net migration. So the data speak "
            "only for that sum, and not for net moves, immigration and emigration apart.",
            percent=net_migration.MOVERS_PER_1000 / 10,
        )
    )
    shares = abroad.immigrant_shares(past, flows.immigrants[0], None, notes)
    rates = net_migration.usual_moving(past.base.sum(axis=0))
    gross = (2 * past.base * rates + shares * flows.immigrants[0]).sum(axis=(1, 2))
    return _Movers(
        shares,
        np.broadcast_to(rates, (len(flows.immigrants), *past.base.shape)),
        net_migration.pool_of(swapped(past.base)),
        gross + leave,
    )


def _check_rates(spec: Spec, strata: Strata, regions: RegionalScenario) -> float:
    """The highest rate of moving. Exits at a rate of 2 would leave nobody in a cohort."""
    exits = np.asarray(regions.years.moves + regions.years.mortality)
    # The last tables of very small regions may reach 2 by mortality alone, which is no mistake.
    for year, sex, leaf, age in np.argwhere((exits >= 2) & (regions.years.moves > 0.1)):
        code = strata.leaves[leaf]
        raise StochpopError(
            f"In {spec.base_year + year}, the rates of {strata.name(code)} ({code}) would empty "
            f"a cohort ({SEXES[sex]}, age {AGE_LABELS[age]}): its people leave or die at "
            f"{exits[year, sex, leaf, age]:.1f} a person-year. Check its moves and its population."
        )
    return float(regions.years.moves.max())
