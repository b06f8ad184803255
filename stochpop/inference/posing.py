"""From all that was said about a model to its NumPyro model, and the arrays that it takes."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from stochpop.data import cells, observed
from stochpop.data import table as tables
from stochpop.data.table import FLOWS, OF_STRUCTURE, STOCKS, Table
from stochpop.inference import departures, drawing, evidence, likelihoods, scenarios
from stochpop.inference.numpyro_model import FitData, FitModel
from stochpop.inference.state import ModelState
from stochpop.scenario import history, recorded, starting_values
from stochpop.scenario.schedules import base_population
from stochpop.support.axes import SHAPE_AGES
from stochpop.support.notes import Note, term
from stochpop.uncertainty.component import Setup
from stochpop.uncertainty.components import base_error
from stochpop.uncertainty.indicators import OF_COHORTS
from stochpop.uncertainty.posterior import constant_data
from stochpop.uncertainty.scenario_errors import LOADINGS, POPULATION, TERMS

# The sd of the base population when data count it again and the model gives it no error.
_RECOUNT_PERCENT = 1.0
_OF_PATTERNS = (*OF_STRUCTURE, *OF_COHORTS, "mean_age_at_childbearing")  # rows that these bear on


class FitProblem(NamedTuple):
    model: FitModel
    data: FitData
    rows: Table
    series_names: list[str]


def pose(state: ModelState, notes: list[Note], years: int = 0) -> FitProblem:
    """It projects the years that the data reach, or so many `years` if those are more."""
    spec, files = state.spec, state.files
    past, changed = state.revised_history()
    notes += _history_notes(state, changed)
    later = state.observations[state.observations["year"] >= spec.base_year]
    rows = evidence.prepare(later, spec, base_population(files).sum() / 1000, notes)
    if not len(rows) and len(later) == len(state.observations) and not state.likelihoods:
        cause = "is not something that this model computes, so there is nothing to fit."
        tables.refuse(later, cause)
    rows, recount, fitted = _of_base_year(state, later, rows, notes)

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
    ends = arrays.year + ~rows["measure"].isin(STOCKS).to_numpy()
    reached = [*ends, *(x.years for x in state.likelihoods), int(state.is_fitted)]
    fitted_years = len(state.years) if rows["measure"].isin(OF_COHORTS).any() else int(max(reached))
    if arrays.groups is not None:
        by_age = set(rows.loc[(arrays.group >= 0) & ~cells.is_all_ages(rows), "measure"])
        sizes = drawing.pattern_priors(state).shape_sd(by_age)
        fitted["shapes"] = np.outer(sizes, np.ones(len(SHAPE_AGES)))
    if "shapes" in fitted or state.likelihoods or rows["measure"].isin(_OF_PATTERNS).any():
        fitted["patterns"] = None
    known = history.of_paths(files, recorded.indicators_of(files, past))
    years = max(years, fitted_years)
    setup = drawing.setup(
        state, known, scenarios.centre(files)[:years], fitted_years, fitted, recount
    )
    setup = replace(setup, is_compact=True)
    if setup.is_small and "event_noise" in setup.settings and fitted_years > len(set(ends)):
        notes.append(
            Note(
                "Up to {year}, the fit has the randomness of births, deaths and moves only in "
                "their totals, so its bands for single ages are too narrow where it has no "
                "data.",
                year=spec.base_year + fitted_years,
            )
        )
    scenario = state.central().scenario.first(years) if years else None
    observers = tuple(likelihoods.observer(state, x) for x in state.likelihoods)
    model = FitModel(len(series_names), state.own_functions(), observers)
    return FitProblem(
        model, FitData(setup, scenario, arrays if len(rows) else None), rows, series_names
    )


def constants(state: ModelState, setup: Setup) -> xr.Dataset:
    """The group `constant_data` of a posterior."""
    centre = scenarios.centre(state.files)
    found = constant_data(setup.prior.paths, setup.history, state.spec.base_year, centre)
    if (loadings := departures.loadings(state.files, state.scenario)) is not None:
        found[LOADINGS] = xr.DataArray(loadings, {"error": list(TERMS)}, ("error", "year", "path"))
    if setup.base is not base_population(state.files):
        found["base_population"] = ("sex", "age"), setup.base
    return found


def _of_base_year(
    state: ModelState, given: Table, rows: Table, notes: list[Note]
) -> tuple[Table, np.ndarray | None, dict[str, Any]]:
    """The rows to fit, any base population in place of the model's, and the base's error."""
    year, level = state.spec.base_year, starting_values.errors(state.files)[POPULATION]
    counted = given[(given["year"] == year) & (given["measure"] == "population")]
    recount = observed.pyramids(counted).get(year) if counted["sd"].isna().all() else None
    fitted: dict[str, Any] = {"base_error": None} if level else {}
    of_base = (rows["year"] == year) & rows["measure"].isin(STOCKS)
    if recount is not None:
        notes.append(
            Note("The population by age of {year} in the data replaces the model's.", year=year)
        )
        rows = rows[~(of_base & (rows["measure"] == "population"))].reset_index(drop=True)
    elif of_base.any() and level < _RECOUNT_PERCENT and not state.spec.population.error_percent:
        by_age = (~cells.is_whole(rows) | rows["measure"].isin(OF_STRUCTURE))[of_base].any()
        recounted = base_error.prior_sd(_RECOUNT_PERCENT, _RECOUNT_PERCENT * by_age)
        fitted["base_error"] = np.maximum(recounted, base_error.usual_sd(level))
        notes.append(
            Note(
                "The data count the population of {year} again, so the base population is taken "
                "as uncertain, with a standard deviation of {sd:g}%.",
                year=year,
                sd=_RECOUNT_PERCENT,
            )
        )
    return rows, recount, fitted


def _history_notes(state: ModelState, changed: int) -> list[Note]:
    spec, old = state.spec, recorded.rows(state.files)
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
    if unused := sorted(set(earlier["measure"]) & set(tables.OF_PROJECTIONS)):
        notes.append(
            Note(
                "Before the base year, {names} are NOT used: the history is of rates and flows.",
                names=[term(x) for x in unused],
            )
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
