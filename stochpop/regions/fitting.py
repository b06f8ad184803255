"""The regions' deviations, learned from their history and conditioned on later observations."""

from collections.abc import Iterator

import jax
import numpy as np
import pandas as pd

from stochpop.data.table import number
from stochpop.modelfile.schema import Spec
from stochpop.modelfile.strata import Strata
from stochpop.modelfile.strata_tables import StrataTables
from stochpop.regions import fading, pooling
from stochpop.regions.central import RegionalCentral
from stochpop.regions.net_migration import short_of
from stochpop.regions.observations import (
    PATH_OF,
    RegionalObservation,
    of_path,
    on_scale,
    unexplained,
)
from stochpop.regions.pooling import UNSEEN
from stochpop.regions.projection import projected
from stochpop.support.axes import REGIONAL_AGES, REGIONAL_PATHS
from stochpop.support.errors import StochpopError
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.components.regions import LinearObservations, RegionalPosterior
from stochpop.uncertainty.ensemble import Ensemble
from stochpop.uncertainty.indicators import FLOW_INDICATORS

MEASURES = ("population", "births", "deaths", "tfr", "e0", "net_migration")
# The prior's yearly shock of each path, for a region of middling size.
_TYPICAL = {"fertility": 1.5, "mortality": 1.0, "migration": 2.5}
_ROUNDING_SD = 0.2
_ROUNDS, _MOST_SDS = 7, 8
_MOST_TIMES = 3
# Without any history, a region's fertility or mortality is off by about this many percent.
_UNKNOWN_SD, _UNKNOWN_RHO = 5.0, 0.985
_MIGRATION = REGIONAL_PATHS.index("migration")
# The shocks are fitted mostly to NUTS 2 regions, and fell short by this much in Spain's provinces.
_MARGIN, _YEARS_COMPARED = 1.1, 10
# An age group's own shocks over those of the region's total, its first error in such shocks, and
# its persistence: benchmarks/regional_backtest.py, on the origins that are not set aside.
_AGE_SHOCKS, _AGE_START, _AGE_RHO = {"children": 0.25, "young": 0.7, "elderly": 0.4}, 1.5, 0.9


def _history(central: RegionalCentral, path: int) -> LinearObservations:
    table = central.history[path].values
    if len(table):
        table = table.reindex(range(table.index[0], table.index[-1] + 1))
    values = table.to_numpy(float).T
    return LinearObservations(
        np.eye(len(table)), np.nan_to_num(values), np.where(np.isnan(values), UNSEEN, _ROUNDING_SD)
    )


def _pooled(
    central: RegionalCentral, path: int, seen: LinearObservations | None = None
) -> RegionalPosterior:
    people, noise = central.population[0].sum(axis=(1, 2)), central.history[path].poisson_sd
    return pooling.pool(
        _TYPICAL[REGIONAL_PATHS[path]], people, noise, _history(central, path), seen
    )


def independent(central: RegionalCentral, strata: Strata) -> list[RegionalPosterior]:
    """As `from_history`, for stored results whose regions share no shocks."""
    return [_pooled(central, path) for path in range(len(REGIONAL_PATHS))]


def from_history(central: RegionalCentral, strata: Strata) -> list[RegionalPosterior]:
    """Those of `REGIONAL_PATHS`, and then of `REGIONAL_AGES`."""
    people, (net, noise) = central.population[0].sum(axis=(1, 2)), central.history[_MIGRATION]
    shocks = _MARGIN * fading.migration_shocks(net.to_numpy(float), central.faded[0], noise, people)
    found = []
    for path, (values, poisson_sd) in enumerate(central.history[:_MIGRATION]):
        if len(values):
            found.append(_pooled(central, path))
        else:
            usual = np.full(len(people), _UNKNOWN_SD * np.sqrt(1 - _UNKNOWN_RHO**2))
            unknown = pooling.with_scale(usual, _UNKNOWN_RHO, poisson_sd)
            found.append(unknown._replace(first_sd=_UNKNOWN_SD))
    # Where the scenario departs from the history's own course, either of them may be right.
    apart = short_of(central.faded, central.indicators)[:_YEARS_COMPARED]
    first = np.abs(apart.sum(axis=0)) / np.sum(fading.USUAL.rho ** (1 + np.arange(len(apart))))
    moving = pooling.with_scale(shocks, fading.USUAL.rho, noise)
    found.append(moving._replace(first_sd=first))
    for times in (_AGE_SHOCKS[name] for name in REGIONAL_AGES):
        unclear = np.hypot(_AGE_START * times * shocks, noise)
        found.append(pooling.with_scale(times * shocks, _AGE_RHO, unclear))
    shared = pooling.loadings(strata.ancestors, strata.neighbours, people / people.sum())
    return [x._replace(loadings=shared) for x in found]


def rows_of(spec: Spec, parts: StrataTables) -> Iterator[RegionalObservation]:
    errors = spec.observations
    for name in PATH_OF:
        measure, sex = ("e0", name[3:]) if name.startswith("e0") else (name, "total")
        values = parts.totals(measure, sex).dropna(how="all")
        stated = parts.totals(measure, sex, "sd").reindex(values.index)
        percent = getattr(errors, f"{name}_percent", errors.flows_percent)
        usual = (
            0 * values + errors.e0_years
            if measure == "e0"
            else values.abs() * percent / 100 + (name != "tfr")
        )
        for year in values.index[values.index >= spec.base_year + (name not in FLOW_INDICATORS)]:
            sd = stated.fillna(usual).loc[year].to_numpy(float)
            yield RegionalObservation(name, year - spec.base_year, values.loc[year].to_numpy(), sd)


@double_precision
def from_observations(
    spec: Spec,
    parts: StrataTables,
    central: RegionalCentral,
    whole: Ensemble,
    before: list[RegionalPosterior],
) -> list[RegionalPosterior]:
    """Condition on `parts`, given the draws of the `whole`.

    Each observation is nearly linear in one path of its own region. The engine gives what is left
    to explain, the linear model explains it, and a few rounds settle both.
    """
    rows, leaves = list(rows_of(spec, parts)), len(parts.leaves)
    nation, years = whole.scenario, spec.horizon - spec.base_year
    middle = whole.deviations.mean()
    own, pooled = np.zeros((years, len(REGIONAL_PATHS), leaves)), list(before)

    def misfit(
        row: RegionalObservation, found: dict[str, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        left, sd = unexplained(row, found)
        if row.partial:  # the nation's own uncertainty could explain part of it
            of_nation, people = whole.indicators[row.indicator][:, row.year], found["population"]
            sd = np.hypot(
                sd, on_scale(row.indicator, of_nation, people[row.year, :leaves].sum()).std()
            )
        return left, sd

    for attempt in range(_ROUNDS):
        found = jax.tree.map(
            np.asarray, projected(nation, central.regions, middle, own, central.sweeps)[1]
        )
        if not attempt:
            _check_units(spec, parts, rows, found)
        for path in range(len(REGIONAL_PATHS)):
            if some := of_path(rows, path):
                time = np.arange(years)
                design = np.array(
                    [
                        time < x.year if x.indicator == "population" else time == x.year
                        for x in some
                    ],
                    float,
                )
                left, sd = np.transpose([misfit(row, found) for row in some], (1, 2, 0))
                seen = LinearObservations(design, left + own[:, path].T @ design.T, sd)
                shared = before[path].loadings
                if attempt in (1, _ROUNDS - 2) and before[path].is_pooled:
                    pooled[path] = _pooled(central, path, seen)
                pooled[path] = pooled[path]._replace(seen=seen, loadings=shared)
                own[:, path] = pooling.likeliest(pooled[path], seen).T
    for row in rows:
        left, sd = misfit(row, found)
        noise = central.history[REGIONAL_PATHS.index(PATH_OF[row.indicator])].poisson_sd
        for leaf in np.flatnonzero(np.abs(left) > _MOST_SDS * np.hypot(sd, 2 * noise)):
            raise _refusal(spec, parts, row, leaf, "cannot be reconciled with the other data")
    return pooled


def _check_units(
    spec: Spec, parts: StrataTables, rows: list[RegionalObservation], found: dict[str, np.ndarray]
) -> None:
    for row in rows:
        if row.indicator != "net_migration":
            expected = found[row.indicator][row.year, : len(parts.leaves)]
            slack = 30 * (row.indicator in ("population", "births", "deaths"))
            times = (row.values + slack) / (expected + slack)
            for leaf in np.flatnonzero((times > _MOST_TIMES) | (times < 1 / _MOST_TIMES)):
                cause = f"is far from the scenario's {number(expected[leaf])}. Check its unit"
                raise _refusal(spec, parts, row, leaf, cause)


def _refusal(
    spec: Spec, parts: StrataTables, row: RegionalObservation, leaf: np.intp, cause: str
) -> StochpopError:
    code = parts.leaves[leaf]
    return StochpopError(
        f"{parts.strata.name(code)} ({code}): {row.indicator} in {spec.base_year + row.year}, "
        f"{number(row.values[leaf])}, {cause}."
    )


def summary(pooled: list[RegionalPosterior], leaves: list[str]) -> pd.DataFrame:
    """By leaf and path: the typical yearly shock, with its Poisson noise."""
    shocks = [np.hypot(np.median(x.sigma, axis=0), x.poisson_sd) for x in pooled]
    shocks = shocks[: len(REGIONAL_PATHS)]
    return pd.DataFrame(np.transpose(shocks), leaves, list(REGIONAL_PATHS))
