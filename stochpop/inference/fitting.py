"""Conditioning a model on new data."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from stochpop.data import cells, observed
from stochpop.data import table as tables
from stochpop.data.given import GivenTables
from stochpop.data.revision import revise
from stochpop.data.table import FLOWS, Table, known_at
from stochpop.inference import checks, diagnostics, evidence, plausibility, sampler, scenarios
from stochpop.inference import regional_fit as regional_fitting
from stochpop.inference.refit import FitData, FitModel
from stochpop.inference.state import ModelState
from stochpop.modelfile import supplies
from stochpop.modelfile.regional_tables import RegionalTables
from stochpop.scenario import history, priors
from stochpop.support import progress
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, term
from stochpop.support.runtime import double_precision
from stochpop.uncertainty import base_error, forward
from stochpop.uncertainty.posterior import Posterior, constant_data
from stochpop.uncertainty.tables import indicator_table

STAGE = "Fitting to the data"
# The sd of the base population when data count it again and the model gives it no error.
_RECOUNT_PERCENT = 1.0


class FitProblem(NamedTuple):
    model: FitModel
    data: FitData
    rows: Table
    series_names: list[str]
    recount: np.ndarray | None  # a base population that replaces the model's


def fit_tables(before: ModelState, given: GivenTables, seed: int) -> ModelState:
    """The nation is fitted first, by NUTS. Any regions are then conditioned under it."""
    spec = before.spec
    if spec.regions is None:
        return fit(before, given.of_region(spec.region), seed)
    after = _with_regions(replace(before, notes=()), given.tables)
    rows = supplies.of_whole(spec, given.tables)
    if not known_at(rows, spec.base_year).all():
        fitted = fit(after, rows, seed)
        after = replace(fitted, notes=(*after.notes, *fitted.notes))
    elif after.regional_observations.equals(before.regional_observations):
        raise StochpopError(f"The data have nothing new to fit from {spec.base_year} on.")
    after.pooled  # noqa: B018  # bad data come to light here, not at first use
    return after


@double_precision
def fit(before: ModelState, new: Table, seed: int) -> ModelState:
    """The state after all the data so far, with `new` revising the earlier ones."""
    plausibility.check_years(new, before.spec)
    plausibility.check_units(
        new, before.spec.base_year, before.central().indicators, before.base_population
    )
    observations, revised = revise(before.observations, new)
    notes = (
        [Note("{count:,} values of the earlier fit were revised.", count=revised)]
        if revised
        else []
    )
    after = replace(before, observations=observations, stored=None)
    problem = pose(after, notes)

    progress.report(STAGE, 0, 1)
    target, paths = problem.model.target(problem.data), problem.data.prior.paths
    normal = sampler.laplace(target)
    best, central = (sampler.sites_at(target, x) for x in (normal.centre, 0 * normal.centre))
    plausibility.check_agreement(problem.rows, best["expected"])
    notes += plausibility.check_shocks(
        problem.rows,
        central["expected"],
        best["surprises"],
        problem.data.history.in_record_changes(problem.data.centre + best["paths"]),
        [path.name for path in paths],
        before.spec.base_year,
    )
    fixed = constant_data(
        paths, problem.data.history, before.spec.base_year, scenarios.centre(before.files)
    )
    if problem.recount is not None:
        fixed["base_population"] = ("sex", "age"), problem.recount

    def posterior_of(chains: sampler.Chains) -> Posterior:
        draws = problem.model.draws(problem.data, chains)
        if problem.series_names:
            draws = draws.assign_coords(series=problem.series_names)
        return diagnostics.assemble(draws, chains.statistics, fixed)

    runs = sampler.nuts(target, normal, before.spec.sampler, seed, STAGE)
    after = replace(after, stored=diagnostics.first_converged(map(posterior_of, runs)))
    progress.report("Checking the fit", 0, 1)
    posterior = after.posterior.with_groups(
        observed_data=_checked_rows(before, after, problem, seed),
        earlier_forecast=_fan(before, seed),
    )
    return replace(after, stored=posterior, notes=tuple(notes))


def _with_regions(state: ModelState, new: list[Table]) -> ModelState:
    """The state with the regions' observations among `new`, which revise the earlier ones."""
    spec, parts = state.spec, RegionalTables(state.hierarchy, new)
    later = parts.rows[~known_at(parts.rows, spec.base_year)]
    tables.refuse(
        later[later["year"] >= spec.horizon + (later["measure"] == "population")],
        f"is after the model's horizon, {spec.horizon}.",
    )
    usable = later["measure"].isin(regional_fitting.MEASURES) & later["region"].isin(parts.leaves)
    parts = RegionalTables(parts.hierarchy, [later[usable]])
    stated = parts.rows[
        cells.is_whole(parts.rows) | (parts.rows["measure"] == "e0") & cells.is_all_ages(parts.rows)
    ]
    sums = [parts.total_rows(x) for x in regional_fitting.MEASURES if x != "e0"]
    rows = pd.concat([state.regional_observations, *sums, stated], ignore_index=True)
    notes = [Note("Of the regions, and of the nation in their tables, only totals are fitted.")]
    if left_out := sorted(set(later["measure"]) - set(regional_fitting.MEASURES)):
        notes.append(
            Note("The regions' {names} are not fitted.", names=[term(x) for x in left_out])
        )
    if not len(parts.rows):
        notes = notes[1:]
    rows = rows.drop_duplicates(tables.KEY, keep="last", ignore_index=True)
    return replace(state, regional_observations=rows, notes=(*state.notes, *notes))


def pose(state: ModelState, notes: list[Note]) -> FitProblem:
    """The model and the arrays for the observations of `state`."""
    spec, files = state.spec, state.files
    past, changed = state.revised_history()
    notes += _history_notes(state, changed)

    later = state.observations[state.observations["year"] >= spec.base_year]
    of_base = (later["year"] == spec.base_year) & (later["measure"] == "population")
    recount = None
    if later.loc[of_base, "sd"].isna().all():
        recount = observed.pyramids(later[of_base]).get(spec.base_year)
    rows = evidence.prepare(later, spec, state.base_population.sum() / 1000, notes)
    if not len(rows) and len(later) == len(state.observations):
        tables.refuse(
            later, "is not something that this model computes, so there is nothing to fit."
        )
    of_base = (rows["year"] == spec.base_year) & (rows["measure"] == "population")
    level = by_age = spec.population.error_percent
    if recount is not None:
        notes.append(
            Note(
                "The population by age of {year} in the data replaces the model's.",
                year=spec.base_year,
            )
        )
        rows = rows[~of_base].reset_index(drop=True)
    elif of_base.any() and not level:
        level, by_age = _RECOUNT_PERCENT, _RECOUNT_PERCENT * (~cells.is_whole(rows[of_base])).any()
        notes.append(
            Note(
                "The data count the population of {year} again, so the base population is taken "
                "as uncertain, with a standard deviation of {sd:g}%.",
                year=spec.base_year,
                sd=level,
            )
        )

    latest = past.sort_values("year", kind="stable").drop_duplicates("measure", keep="last")
    own = {"population": "", **dict(zip(latest["measure"], latest["series"], strict=True))}
    numbers, series_names = evidence.series_numbers(rows, own)
    if series_names:
        notes.append(
            Note(
                "These series are not the model's own, and each has a level of its own: "
                "{names:; }. The fans stay at the level of the model's series.",
                names=series_names,
            )
        )
    arrays = evidence.as_arrays(rows, spec.base_year, numbers)
    years = int(np.max(arrays.year + (rows["measure"] != "population").to_numpy(), initial=1))
    scenario = state.central().scenario.first(years)
    by_age_measures = set(rows.loc[(arrays.group >= 0) & ~cells.is_all_ages(rows), "measure"])
    data = FitData(
        prior=priors.of_paths(files),
        history=history.of_paths(files, history.indicators_of(files, past)),
        centre=scenarios.centre(files)[:years],
        noise_sd=history.passing_noise(files, state.years[:years], priors.of_paths(files).paths),
        spreads=spec.priors.spreads(),
        scenario=scenario if recount is None else scenario._replace(base_population=recount),
        rows=arrays,
        pattern_sd=None if arrays.groups is None else np.array(state.pattern_sd()),
        shape_sd=np.array(state.pattern_priors.shape_sd(by_age_measures))[:, None],
        base_sd=base_error.prior_sd(level, by_age) if level else None,
    )
    all_years = range(spec.base_year, spec.horizon)
    model = FitModel(len(series_names), all_years, tuple(state.own_functions().items()))
    return FitProblem(model, data, rows, series_names, recount)


def _history_notes(state: ModelState, changed: int) -> list[Note]:
    spec, old = state.spec, history.rows(state.files)
    earlier = state.observations[state.observations["year"] < spec.base_year]
    if not len(earlier):
        return []
    added = len(state.revised_history()[0]) - len(old)
    notes = [
        Note(
            "Observations from before the base year {year} join the history: {new:,} new, and "
            "{revised:,} revising earlier values.",
            year=spec.base_year,
            new=max(added, 0),
            revised=changed,
        )
    ]
    if ((earlier["measure"] == "e0") & (earlier["sex"] == "total")).any():
        notes.append(
            Note("Life expectancy of both sexes together is NOT used in a history: give it by sex.")
        )
    if earlier["measure"].isin(FLOWS).any():
        notes.append(
            Note(
                "In the history, flows inform turnover. They give net migration only for years in "
                "which it is not stated and does not follow from the population, births and "
                "deaths."
            )
        )
    first = spec.base_year - spec.history.years
    if (earlier["year"] < first).any():
        notes.append(
            Note(
                "Years before {first} are drawn but not fitted; history.years sets that limit.",
                first=first,
            )
        )
    return notes


def _checked_rows(
    before: ModelState, after: ModelState, problem: FitProblem, seed: int
) -> xr.Dataset:
    """Each observation beside what the earlier forecast, and then the fit, expected of it."""
    data = problem.data
    shape = (checks.DRAWS, problem.model.series, 2)
    levels = {
        "before": np.random.default_rng(seed).standard_normal(shape),
        "after": np.zeros(shape),
    }
    if (fitted := after.posterior.samples("series_levels")) is not None:
        levels["after"] = fitted[forward.sample_indices(after.posterior, checks.DRAWS, seed)]
    scenario = before.central().scenario.first(len(data.centre))
    named = tables.public(problem.rows).assign(series=problem.rows["series"], sd=problem.rows["sd"])
    columns = [named.drop(columns="region")]
    for label, state in (("before", before), ("after", after)):
        deviations = state.deviations(len(data.centre), checks.DRAWS, seed)
        found = checks.predictive(scenario, deviations, levels[label], data.rows, seed)
        columns.append(found.add_prefix(f"{label}_"))
    return _as_dataset(pd.concat(columns, axis=1))


def _fan(state: ModelState, seed: int) -> xr.Dataset:
    spec = state.spec
    ensemble = state.ensemble(len(state.years), 4 * checks.DRAWS, seed)
    years = np.arange(spec.base_year, spec.horizon + 1)
    table = indicator_table(spec.region, years, state.central().indicators, ensemble.indicators)
    return _as_dataset(table.drop(columns=["region", "central"]))


def _as_dataset(table: pd.DataFrame) -> xr.Dataset:
    return xr.Dataset(
        {
            name: ("row", column.to_numpy(None if pd.api.types.is_numeric_dtype(column) else str))
            for name, column in table.items()
        }
    )
