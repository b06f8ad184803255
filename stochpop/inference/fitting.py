"""Conditioning a model on new data."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stochpop.data import cells
from stochpop.data import table as tables
from stochpop.data.given import GivenTables
from stochpop.data.revision import revise
from stochpop.data.table import Table, known_at
from stochpop.inference import (
    checks,
    diagnostics,
    drawing,
    likelihoods,
    nearly_normal,
    plausibility,
    posing,
    sampler,
    samples,
    scenarios,
)
from stochpop.inference.numpyro_model import EXPECTED, FitData, FitModel
from stochpop.inference.posing import FitProblem
from stochpop.inference.sampler import SiteValues
from stochpop.inference.state import DrawRules, ModelState
from stochpop.modelfile import supplies
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.strata_tables import StrataTables
from stochpop.regions import fitting as regional_fitting
from stochpop.scenario.schedules import base_population
from stochpop.support import progress
from stochpop.support.errors import StochpopError
from stochpop.support.memo import once
from stochpop.support.notes import Note, term
from stochpop.support.programs import quick_to_compile
from stochpop.support.runtime import double_precision, in_background
from stochpop.uncertainty import scenario_errors
from stochpop.uncertainty.components import base_error, own_priors
from stochpop.uncertainty.dynamics import Process
from stochpop.uncertainty.path_history import PathHistory
from stochpop.uncertainty.posterior import Posterior
from stochpop.uncertainty.priors import Parameters, PathPrior

STAGE = "Fitting to the data"


@double_precision
def fit(
    before: ModelState,
    given: GivenTables,
    likelihood: Callable | None,
    until: int | None,
    seed: int,
) -> ModelState:
    """The whole is fitted first. Any regions are then conditioned under it."""
    before.refuse_scenario("fitted")
    if before.has_own_samples:
        raise StochpopError("A fit would replace your own samples. Fit the model before them.")
    before = replace(before, rules=DrawRules())
    spec, after = (
        before.spec,
        replace(before, notes=given.notes, sources=before.sources + given.sources),
    )
    if likelihood is not None:
        after = likelihoods.added(after, likelihood, until)
    elif until is not None:
        unused = Note("until has no effect without a likelihood: all the data are fitted.")
        after = replace(after, notes=(*after.notes, unused))
    if any((table["birthplace"] != "").any() for table in given.tables):
        added = Note(
            "Rows by place of birth are fitted only as their sum. To fit the foreign-born of a "
            "model with [foreign], give them as the measure foreign_population."
        )
        after = replace(after, notes=(*after.notes, added))
    if spec.regions is None:
        return _fit_whole(before, after, given.of_region(spec.region), seed)
    after, rows = _with_regions(after, given.tables), supplies.of_whole(spec, given.tables)
    if likelihood is not None or not known_at(rows, spec.base_year).all():
        after = _fit_whole(before, after, rows, seed)
    elif after.regional_observations.equals(before.regional_observations):
        raise StochpopError(f"The data have nothing new to fit from {spec.base_year} on.")
    drawing.pooled(after)  # bad data come to light here, not at first use
    return after


def _fit_whole(before: ModelState, after: ModelState, new: Table, seed: int) -> ModelState:
    """To all the data so far, with `new` revising the earlier ones."""
    spec, notes = before.spec, list(after.notes)
    plausibility.check_years(new, spec)
    plausibility.check_units(
        new, spec.base_year, before.central().indicators, base_population(before.files)
    )
    observations, revised = revise(before.observations, new)
    if revised:
        notes.append(Note("{count:,} values of the earlier fit were revised.", count=revised))
    after = replace(after, observations=observations, stored=None)
    problem = posing.pose(after, notes)
    progress.report(STAGE, 0, 1)

    def of_earlier_forecast() -> tuple[np.ndarray, dict]:
        return checks.expected_before(before, problem, seed), checks.earlier_groups(before, seed)

    # It goes beside the sampler, unless it needs NumPyro too, whose handlers all threads share.
    is_drawn_alone = not before.own_priors and (
        before.stored is not None or scenarios.shipped_fit(before.files) is not None
    )
    with (in_background if is_drawn_alone else nullcontext)(of_earlier_forecast) as earlier:
        posterior, sites, warnings = _sampled(after, problem, seed)
        progress.report("Checking the fit", 0, 1)
        expected, earlier_groups = earlier()
    groups = samples.of_observations(sites, checks.of_rows(problem, expected, sites, seed))
    signatures = own_priors.signatures(
        posterior.groups["posterior"], after.own_functions(), after.years
    )
    groups["constant_data"] = posterior.groups["constant_data"].assign(signatures)
    posterior = posterior.with_groups(**groups, **earlier_groups)
    return replace(after, stored=posterior, notes=(*notes, *warnings))


def _sampled(
    state: ModelState, problem: FitProblem, seed: int
) -> tuple[Posterior, SiteValues, list[Note]]:
    """By NUTS, unless the posterior proves nearly normal. With any warnings about the data."""
    target, settings = sampler.Target.of(problem.model, problem.data), state.spec.sampler
    # A user's own code may have a funnel or a second mode, of which no proposal would tell.
    has_own_code = problem.model.own_priors or problem.model.observers
    may_be_normal = not has_own_code and nearly_normal.is_worth_trying(target, settings)
    target = target._replace(at_once=may_be_normal)
    constants = posing.constants(state, problem.data.setup)

    def by(at_mode: Callable, sample: Callable) -> tuple[Posterior, SiteValues, list[Note]]:
        normal = at_mode(target)
        warnings = _checked_mode(problem, target, normal.centre, state.spec.base_year)
        for chains in sample(target, normal, settings, seed):
            sites = sampler.sites_at(target, chains.positions, seed)
            draws = samples.dataset(problem.data.setup, sites.values, problem.series_names)
            posterior = diagnostics.assemble(draws, chains.statistics, constants)
            if diagnostics.is_final(posterior):
                break
        return posterior, sites, warnings

    if may_be_normal:
        with suppress(nearly_normal.NotNormalError):
            if not (found := by(nearly_normal.at_mode, nearly_normal.chains))[0].faults():
                return found
    return by(sampler.laplace, partial(sampler.nuts, stage=STAGE))


@once
@double_precision
def with_own_evidence(
    keeper: PathPrior, files: ModelFiles, functions: tuple[tuple[str, PathPrior], ...]
) -> Posterior:
    """Of the history and of the users' priors, one of which is the `keeper` of the result.

    The seed is fixed, as that of a history's fit is.
    """
    state = ModelState(files)
    setup = drawing.setup(state, scenarios.to_fit(files)[1], scenarios.centre(files))
    only_paths = {"paths": setup.settings["paths"]}
    data = FitData(replace(setup, settings=only_paths, error_loadings=None, is_compact=True))
    problem = FitProblem(FitModel(0, functions), data, tables.empty(), [])
    return _sampled(state, problem, 0)[0]


@quick_to_compile
def _surprises(parameters: Parameters, history: PathHistory) -> Any:
    """By the history's measure, since a wrong row would otherwise pass for a restless future."""
    return Process(parameters).surprises(history._replace(is_ahead=0 * history.is_ahead))[1]


def _checked_mode(
    problem: FitProblem, target: sampler.Target, mode: np.ndarray, base_year: int
) -> list[Note]:
    """Data that only an impossible projection meets are refused before any sampling."""
    if not len(problem.rows):
        return []
    setup, found = problem.data.setup, sampler.sites_at(target, np.array([mode, 0 * mode])).values
    (best, central), paths = found[EXPECTED], setup.centre + found["paths"][0]
    if setup.error_loadings is not None:
        paths = paths - np.tensordot(found[scenario_errors.SITE][0], setup.error_loadings, 1)
    if (sd := setup.settings.get("base_error")) is not None:
        moved = base_error.moved_total(setup.base, found["base_error"][0], sd)
        best = plausibility.on_the_given_base(problem.rows, best, base_year, *moved)
    plausibility.check_agreement(problem.rows, best)
    parameters = {name: found[name][0] for name in (*setup.prior.names, *setup.prior.fixed)}
    surprises = np.asarray(_surprises(parameters, setup.history.continued(paths, setup.noise_sd)))
    records, names = setup.history.in_record_changes(paths), [x.name for x in setup.prior.paths]
    return plausibility.check_shocks(
        problem.rows, central, surprises[-len(paths) :], records, names, base_year
    )


def _with_regions(state: ModelState, new: list[Table]) -> ModelState:
    """The state with the regions' observations among `new`, which revise the earlier ones."""
    spec, parts = state.spec, StrataTables(state.strata, new)
    later = parts.rows[~known_at(parts.rows, spec.base_year)]
    tables.refuse(
        later[later["year"] >= spec.horizon + later["measure"].isin(tables.STOCKS)],
        f"is after the model's horizon, {spec.horizon}.",
    )
    usable = later["measure"].isin(regional_fitting.MEASURES) & later["region"].isin(parts.leaves)
    parts = StrataTables(parts.strata, [later[usable]])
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
