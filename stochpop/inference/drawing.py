"""From all that was said about a model to the draws of its forecast."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stochpop.engine.event_noise import MANY_PEOPLE
from stochpop.inference import after_fit, conditioning, departures, scenarios, views
from stochpop.inference.state import ModelState
from stochpop.inference.towns import AllTowns
from stochpop.modelfile.parsing import CENTRAL
from stochpop.modelfile.schema import PatternPriors
from stochpop.modelfile.strata_tables import StrataTables
from stochpop.regions import fitting as regional_fitting
from stochpop.regions.central import RegionalCentral
from stochpop.regions.draws import RegionalDraws, RegionalUncertainty
from stochpop.regions.observations import RegionalObservation
from stochpop.scenario import history, priors, starting_values
from stochpop.scenario.schedules import base_population
from stochpop.support import cache
from stochpop.support.axes import PATTERNS, SEXES
from stochpop.support.memo import once
from stochpop.support.runtime import double_precision, in_background
from stochpop.uncertainty.component import Request, Setup
from stochpop.uncertainty.components import COMPONENTS, base_error
from stochpop.uncertainty.components.paths import Paths
from stochpop.uncertainty.components.regions import RegionalPaths, RegionalPosterior
from stochpop.uncertainty.deviations import Deviations
from stochpop.uncertainty.ensemble import Ensemble
from stochpop.uncertainty.path_draws import path_draws
from stochpop.uncertainty.path_history import PathHistory
from stochpop.uncertainty.posterior import Posterior
from stochpop.uncertainty.scenario_errors import POPULATION
from stochpop.uncertainty.shocks import Streams

_MOST_IN_DOUBLE = 2000  # draws: with no more, the engine takes little of the time
_DRAWS_OF_NATION = 1000  # to fit the regions under
_DRAWS_TO_CENTRE = 4000


def streams(state: ModelState, seed: int) -> Streams:
    """A place is known by its code and its name, and one without a code by its people."""
    if not state.rules.is_keyed_by_place:
        return Streams(seed)
    spec = state.spec
    people = round(base_population(state.files).sum()) if spec.is_unnamed else ""
    return Streams.of_place(seed, f"{spec.region}\n{spec.region_name}\n{people}")


def pattern_priors(state: ModelState) -> PatternPriors:
    first = [scenarios.of_whole(state.files, "central").indicators[f"e0_{x}"][0] for x in SEXES]
    return priors.of_patterns(state.files, float(np.mean(first)))


def _settings(state: ModelState, fitted: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the components whose keys have their own places in the model file."""
    spec, spreads = state.spec, state.spec.priors.spreads()
    found: dict[str, Any] = {"paths": spreads}
    sizes = np.array(pattern_priors(state).yearly_sd(spec.migration.method == "net"))
    if spec.conventions.has_world_priors:
        # Patterns are held, or scaled, with the path that they belong to.
        sizes = sizes * [spreads[path] for path in PATTERNS.values()][: len(sizes)]
        if sizes.any() or "patterns" in fitted:
            found["patterns"] = {"sd": sizes}
    elif "patterns" in fitted:
        found["patterns"] = {"sd": sizes, "plain": ()}
    if percent := starting_values.errors(state.files)[POPULATION]:
        is_stated = spec.population.error_percent is not None
        sd = base_error.prior_sd(percent, percent) if is_stated else base_error.usual_sd(percent)
        found["base_error"] = sd
    return found | ({"event_noise": ()} if spec.priors.chance else {})


def setup(
    state: ModelState,
    past: PathHistory,
    centre: np.ndarray,
    fitted_years: int = 0,
    fitted: Mapping[str, Any] = {},
    recount: np.ndarray | None = None,
) -> Setup:
    """`fitted` has the components that data move, with any settings in place of the usual ones."""
    spec, prior, base = state.spec, priors.of_paths(state.files), base_population(state.files)
    declared = {
        x.name: getattr(spec.priors, x.name).model_dump()
        for x in COMPONENTS.values()
        if x.settings and (state.strata.groups or not x.needs_groups)
    }
    settings = dict.fromkeys([*fitted, *["base_error"] * (recount is not None)])
    settings |= declared | _settings(state, fitted)
    settings |= {name: x for name, x in fitted.items() if x is not None}
    loadings = departures.loadings(state.files, state.scenario)
    return Setup(
        prior=prior,
        history=past,
        centre=centre,
        noise_sd=history.passing_noise(state.files, state.years[:fitted_years], prior.paths),
        base=base if recount is None else recount,
        settings={x: y for x, y in settings.items() if x in state.rules.components},
        years=range(spec.base_year, spec.horizon),
        free=prior.free,
        error_loadings=None if loadings is None else loadings[:, : len(centre)],
        pairs_base_errors=state.rules.pairs_base_errors,
        groups=max(len(state.strata.groups), 1),
        is_small=bool(base.sum() < MANY_PEOPLE),
        fitted=(*fitted, *declared),
    )


def _fitted_noise(state: ModelState, posterior: Posterior) -> np.ndarray:
    """A stored result has only the paths of its release, and a user's samples their own noise."""
    if "fitted_noise_sd" in posterior.groups["constant_data"]:
        return posterior.constant("fitted_noise_sd")
    return history.passing_noise(
        state.files, state.years[: posterior.fitted_years], posterior.paths
    )


def _of_posterior(state: ModelState, posterior: Posterior) -> Setup:
    sampled, constants = posterior.groups["posterior"], posterior.groups["constant_data"]
    found = setup(
        state,
        posterior.history,
        posterior.constant("centre"),
        posterior.fitted_years,
        dict.fromkeys(name for name in COMPONENTS if name in sampled),
        posterior.constant("base_population") if "base_population" in constants else None,
    )
    noise_sd = _fitted_noise(state, posterior)
    held = [name for name in state.own_priors if f"own_{name}" in sampled]
    return replace(found, noise_sd=noise_sd, own_priors=state.own_functions(but=held))


@double_precision
def deviations(state: ModelState, years: int, draws: int, seed: int) -> Deviations:
    """Without the conditions."""
    if after_fit.applies(state):
        fitted = partial(deviations, replace(state, scenario=CENTRAL), years)
        return after_fit.centred(state, fitted(draws, seed), fitted(_DRAWS_TO_CENTRE, 0))
    if state.stored is None and scenarios.shipped_fit(state.files) is None:
        state.central()  # its mistakes come to light before the history is fitted
    request = Request(state.posterior, years, draws, streams(state, seed))

    def but_paths() -> tuple[Setup, Deviations]:
        found = _of_posterior(state, request.posterior)
        return found, Deviations.drawn(found, request, paths=None)

    # The paths need no scenario, so on a first run the two compile side by side.
    with in_background(but_paths) as others:
        paths = path_draws(request, _fitted_noise(state, request.posterior))
        found, drawn = others()
    return drawn.with_paths(Paths().completed(found, request, paths))


def of_whole(
    state: ModelState, years: int, draws: int, seed: int, scheduler: str | None = None
) -> Ensemble:
    if not state.conditions:
        drawn = deviations(state, years, draws, seed)
        return Ensemble(after_fit.scenario(state).first(years), drawn, scheduler)
    free = replace(state, conditions=()), len(state.years)
    problem = views.problem(
        state, partial(of_whole, *free), partial(with_regions, *free), partial(streams, state)
    )
    found = conditioning.meet(problem, draws, streams(state, seed))
    scenario, drawn = found.scenario.first(years), found.deviations.in_years(slice(years))
    return replace(found, scenario=scenario, deviations=drawn, scheduler=scheduler)


def is_single(state: ModelState, draws: int) -> bool:
    """Whether a forecast is in single precision. Parts must add up, and views hold, exactly."""
    has_parts = state.spec.regions is not None or state.spec.towns is not None
    if has_parts or state.conditions or not state.rules.allows_single or draws <= _MOST_IN_DOUBLE:
        return False
    # In a smaller place each cohort has its own chance, which magnifies rounding near zero.
    return bool(base_population(state.files).sum() >= MANY_PEOPLE)


def ensemble(
    state: ModelState, years: int, draws: int, seed: int, scheduler: str | None = None
) -> Ensemble:
    """Of every place."""
    found = with_regions(state, years, draws, seed, scheduler)
    if state.spec.towns is None:
        return found
    drawn = replace(found, keeps_ages=True)  # each parent is asked for its ages
    return replace(found, towns=AllTowns(state.files, drawn.of, streams(state, seed)))


def with_regions(
    state: ModelState, years: int, draws: int, seed: int, scheduler: str | None = None
) -> Ensemble:
    whole = of_whole(state, years, draws, seed, scheduler)
    if state.spec.regions is None:
        return whole
    central, samples = regions_drawn_from(state), state.posterior.samples("regions")
    shared = RegionalUncertainty(
        leaves_in={code: state.strata.leaves_in(code) for code in state.strata.codes},
        scenario=central.regions.first(years),
        sweeps=central.sweeps,
        paths=regional_paths(state, pooled(state)),
        fitted=regional_rows(state) if samples is None else [],
        samples=samples,
        streams=streams(state, seed),
        views=views.of_regions(state, whole),
    )
    return replace(whole, regions=RegionalDraws(shared, whole))


def _scenario_of_regions(state: ModelState) -> str:
    """What a fit has learned of them is relative to the central one."""
    return CENTRAL if state.has_data else state.scenario


@once
def regions_drawn_from(state: ModelState) -> RegionalCentral:
    central = state.regional(_scenario_of_regions(state))
    return central.following_sizes() if state.rules.correlates_regions else central


def regional_paths(state: ModelState, posteriors: list[RegionalPosterior]) -> RegionalPaths:
    spread = state.strata.section.spread
    return RegionalPaths(posteriors, state.strata.leaves, spread, len(state.years))


@once
def fitted_parts(state: ModelState) -> StrataTables:
    return StrataTables(state.strata, [state.regional_observations])


def regional_rows(state: ModelState) -> list[RegionalObservation]:
    if not len(state.regional_observations):
        return []
    return list(regional_fitting.rows_of(state.spec, fitted_parts(state)))


def pooled_history(state: ModelState) -> list[RegionalPosterior]:
    """How far the regions stray from the whole, by path, before any fit."""
    central, are_correlated = regions_drawn_from(state), state.rules.correlates_regions
    learn = regional_fitting.from_history if are_correlated else regional_fitting.independent
    key = state.files.fingerprint, _scenario_of_regions(state), are_correlated
    return cache.by_key("pooled", key, partial(learn, central, state.strata))


@once
def pooled(state: ModelState) -> list[RegionalPosterior]:
    if not len(state.regional_observations):
        return pooled_history(state)
    free = replace(state, conditions=(), scenario=CENTRAL)
    nation = of_whole(free, len(state.years), _DRAWS_OF_NATION, 0)
    return regional_fitting.from_observations(
        state.spec, fitted_parts(state), regions_drawn_from(state), nation, pooled_history(state)
    )
