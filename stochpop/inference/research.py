"""The model as a plain NumPyro function, and a model that goes on from that function's samples."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import xarray as xr
from numpyro import handlers

from stochpop.inference import diagnostics, drawing, likelihoods, posing, samples
from stochpop.inference.numpyro_model import Draw, FitData, FitModel
from stochpop.inference.state import ModelState
from stochpop.regions.observations import unexplained
from stochpop.regions.projection import projected
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note
from stochpop.support.runtime import double_precision
from stochpop.uncertainty import scenario_errors
from stochpop.uncertainty.component import AHEAD, BY_YEAR
from stochpop.uncertainty.components import COMPONENTS
from stochpop.uncertainty.deviations import Deviations
from stochpop.uncertainty.indicators import FLOW_INDICATORS
from stochpop.uncertainty.path import BOUNDS
from stochpop.uncertainty.paths import PARAMETERS
from stochpop.uncertainty.posterior import SAMPLE, Posterior

_REGIONS = "regions"
_OF_THE_START = ("base_error", scenario_errors.SITE)
_OF_THE_FIT = ("observed_data", "earlier_forecast")


def _posed(state: ModelState, years: int) -> tuple[FitModel, FitData]:
    """Over these years, or as many as any data reach."""
    rows = drawing.regional_rows(state)
    years = max([years, *(x.year + (x.indicator in FLOW_INDICATORS) for x in rows)])
    problem = posing.pose(state, [], years)
    setup = replace(problem.data.setup, is_compact=False)
    if state.spec.regions is not None:
        paths = drawing.regional_paths(state, drawing.pooled_history(state))
        setup = replace(setup, settings=setup.settings | {_REGIONS: paths})
    return problem.model, problem.data._replace(setup=setup)


def _regional_sites(state: ModelState, data: FitData, draw: Draw, years: int) -> dict[str, Any]:
    """Each indicator `[year, region]`, with the regions in the order of the model file."""
    central, own = drawing.regions_drawn_from(state), draw.deviations.yearly[_REGIONS]
    regions = central.regions.first(len(own))
    found = projected(data.scenario, regions, draw.deviations, own, central.sweeps)[1]
    for row in drawing.regional_rows(state):
        left, sd = unexplained(row, found, jax.numpy)
        name = f"{_REGIONS}.observed_{row.indicator}_{state.spec.base_year + row.year}"
        numpyro.factor(name, dist.Normal(0, sd).log_prob(left) * ~np.isnan(row.values))
    order = np.array(list(map(state.strata.codes.index, state.strata.section.of)))
    cut = {x: y[: years + (x not in FLOW_INDICATORS), order] for x, y in found.items()}
    return {f"{_REGIONS}.{name}": values for name, values in cut.items()}


@double_precision
def numpyro_model(state: ModelState, years: int) -> Callable[[], dict[str, Any]]:
    if state.conditions:
        raise StochpopError(
            "Conditions choose among draws, and are no part of the NumPyro model. Take the model "
            "without `given` or [[views]], and state them after `with_samples`."
        )
    if state.has_own_samples:
        raise StochpopError("Samples are no NumPyro model. Take the model before `with_samples`.")
    sites, data = _posed(state, years)

    def model() -> dict[str, Any]:
        settings: Any = jax.config
        if not settings.jax_enable_x64:
            raise StochpopError("The model needs 64-bit floats: use `with jax.enable_x64(True):`.")
        draw = sites(data)
        assert draw is not None
        found = likelihoods.outputs(state, draw.years.population, draw.indicators, years)
        if state.spec.regions is not None:
            found |= _regional_sites(state, data, draw, years)
        for name in (x for x in found if x not in ("year", "pyramid")):
            numpyro.deterministic(name, found[name])
        return found

    return model


def _by_chain(given: Any, free: tuple[str, ...]) -> dict[str, np.ndarray]:
    """`[chain, draw, ...]`. The parameters are scalars, and so show whether there are chains."""
    if isinstance(given, xr.Dataset) and set(SAMPLE) <= set(given.dims):
        given = {x: y.transpose(*SAMPLE, ...) for x, y in given.items() if "draw" in y.dims}
    if not isinstance(given, Mapping) or not given:
        raise StochpopError(
            "Samples are arrays by the names of sites, as `get_samples()` gives them."
        )
    found = {str(name): np.asarray(x, float) for name, x in given.items()}
    if missing := [name for name in free if name not in found]:
        raise StochpopError(
            f"The samples lack {missing[0]} and {len(missing) - 1} more of the model's parameters. "
            "Give all sample sites of `numpyro_model()`."
        )
    leading = found[free[0]].shape if free else next(iter(found.values())).shape[:1]
    for name, values in found.items():
        if len(leading) not in (1, 2) or 0 in leading or values.shape[: len(leading)] != leading:
            raise StochpopError(
                f"The samples of {name} have the shape {values.shape}. Every site needs the same "
                "first axis of samples, or the same first two of chains and samples."
            )
    return {name: x[None] if len(leading) == 1 else x for name, x in found.items()}


@double_precision
def with_samples(state: ModelState, given: Any) -> ModelState:
    if state.has_own_samples:
        raise StochpopError("This model has samples already. Give the new ones to the original.")
    fitted = posing.pose(state, []).data.setup
    found = _by_chain(given, fitted.free)
    ahead = [x.shape[2] for name, x in found.items() if name.endswith(AHEAD) and x.ndim > 2]
    years = fitted.fitted_years + max(ahead, default=0)
    if years > len(state.years):
        raise StochpopError("The samples run beyond this model's horizon, so are of another model.")
    # Without the whole's shocks, those of the regions count only if they end with the fit too.
    regional = found.get(f"{_REGIONS}.migration.shocks")
    has_regions = regional is not None and (bool(ahead) or regional.shape[2:3] == (years,))
    model, data = _posed(state, years)
    settings = {x: y for x, y in data.setup.settings.items() if x != _REGIONS or has_regions}
    setup = replace(data.setup, settings=settings, own_priors=model.own_priors)

    def sites(values: dict, key: jax.Array) -> dict[str, Any]:
        # Shocks that are not given are drawn from their prior.
        with (
            handlers.trace() as trace,
            handlers.seed(rng_seed=key),
            handlers.substitute(data=values),
        ):
            Deviations.sampled(setup, years)
        return {x: y for x, y in trace.items() if y["type"] in ("sample", "deterministic")}

    def latent_sites() -> dict[str, Any]:
        all_sites = sites({}, jax.random.key(0)).items()
        return {
            x: y["value"] for x, y in all_sites if y["type"] == "sample" and not y["is_observed"]
        }

    latent = jax.eval_shape(latent_sites)
    for name in (x for x in COMPONENTS if x in found and x not in latent and found[x].size):
        raise StochpopError(
            f"The samples have the fitted {name} of a model with data, or with samples, that this "
            "one lacks. Give them to the model that they came from."
        )
    for name, site in latent.items():
        if name not in found:
            if state.is_fitted and name in ("paths", scenario_errors.SITE, *fitted.fitted):
                raise StochpopError(f"The samples lack {name}, which the data of this fit bear on.")
        elif found[name].shape[2:] != site.shape:
            raise StochpopError(
                f"Each sample of {name} has the shape {found[name].shape[2:]}, where this model's "
                f"has {site.shape}. Are the samples of this model, with one `until`?"
            )
        elif not np.isfinite(found[name]).all():
            raise StochpopError(f"Some samples of {name} are not finite.")

    for name in fitted.free:
        least, most = BOUNDS[PARAMETERS[name].scale]
        if not ((least < found[name]) & (found[name] < most)).all():
            raise StochpopError(
                f"Some samples of {name} are outside the bounds of that parameter. Give them in "
                "its own unit, and not unconstrained."
            )

    def values_of(sample: tuple[dict, jax.Array]) -> dict[str, Any]:
        return {name: x["value"] for name, x in sites(*sample).items() if _is_kept(name)}

    chains, count = next(iter(found.values())).shape[:2]
    flat = {x: y.reshape(chains * count, *y.shape[2:]) for x, y in found.items() if x in latent}
    keys = jax.random.split(drawing.streams(state, 0).jax_key(0), chains * count)
    values = jax.jit(jax.vmap(values_of))((flat, keys))
    kept = {x: np.asarray(y).reshape(chains, count, *y.shape[1:]) for x, y in values.items()}
    kept |= {x.removesuffix(BY_YEAR): kept.pop(x) for x in list(kept) if x.endswith(BY_YEAR)}
    if not years:  # errors that are not given are then drawn anew, as the model itself draws them
        kept = {x: y for x, y in kept.items() if x in found or x not in _OF_THE_START}
    outputs = {*state.central().indicators, *state.derived, *latent, "expected", "observations"}
    others = {x: y for x, y in found.items() if _is_kept(x) and x not in outputs and "/" not in x}
    draws = samples.dataset(
        setup, {x: y for x, y in (others | kept).items() if y.size and not x.endswith(BY_YEAR)}
    )
    notes = [Note("The forecast goes on from {count:,} samples of your own.", count=chains * count)]
    if f"event_noise{AHEAD}" in found:
        notes.append(Note("The randomness of single births, deaths and moves is drawn anew."))
    posterior = _posterior(state, setup, draws, years)
    return replace(state, stored=posterior, has_own_samples=True, notes=(*state.notes, *notes))


def _is_kept(name: str) -> bool:
    """Shocks are not: the values that they give are."""
    shocks = (f"{x}{y}" for x in COMPONENTS for y in (AHEAD, "_precision"))
    return name not in (*shocks, "history") and not name.startswith(f"{_REGIONS}.")


def _posterior(state: ModelState, setup: Any, draws: xr.Dataset, years: int) -> Posterior:
    constants = posing.constants(state, setup)
    noise_sd = np.pad(setup.noise_sd, ((0, years - setup.fitted_years), (0, 0)))
    if years:
        constants["fitted_noise_sd"] = ("fitted_year", "path"), noise_sd
    statistics = {"diverging": np.zeros([draws.sizes[x] for x in SAMPLE], bool)}
    posterior = diagnostics.assemble(draws, statistics, constants)
    earlier = state.stored.groups if state.stored else {}
    return posterior.with_groups(**{x: earlier[x] for x in _OF_THE_FIT if x in earlier})
