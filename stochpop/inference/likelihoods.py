"""Users' own observation models: what they are given, and how far they look."""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import handlers
from numpyro.infer import init_to_median

from stochpop.inference import derived_draws
from stochpop.inference.numpyro_model import EXPECTED, LEVELS, OBSERVED, Draw
from stochpop.inference.state import Likelihood, ModelState
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note
from stochpop.uncertainty.components import COMPONENTS
from stochpop.uncertainty.indicators import FLOW_INDICATORS, INDICATORS, OF_COHORTS
from stochpop.uncertainty.paths import PARAMETERS
from stochpop.uncertainty.posterior import CHECKED, SAMPLE

Outputs = dict[str, Any]
_OWN_SITES = {OBSERVED, EXPECTED, LEVELS, "history", *COMPONENTS, *PARAMETERS, *INDICATORS}
# The columns and the dimensions of draws.nc.
_OWN_SITES |= {*CHECKED, *SAMPLE, "row", "fitted_year", "path", "pattern", "shape", "knot"}
_OWN_SITES |= {"term", "level", "gap"}


def outputs(state: ModelState, people: Any, indicators: Mapping[str, Any], years: int) -> Outputs:
    """Of the first so many years of a projection. As in `simulate`, stocks have one year more."""
    calendar, people = (
        state.spec.base_year + np.arange(min(years + 1, len(people))),
        people[: years + 1],
    )
    found = {
        x: indicators[x][: years + (x not in FLOW_INDICATORS)]
        for x in INDICATORS
        if x in indicators
    }
    if years < len(state.years):
        found = {name: x for name, x in found.items() if name not in OF_COHORTS}
    own = derived_draws.weighing(state).of_one(people, indicators)
    return {"year": calendar, **found, **own, "pyramid": people}


def _central(state: ModelState, until: int) -> Outputs:
    central = state.central()
    return outputs(
        state, central.years.population, central.indicators, until - state.spec.base_year
    )


def _kept(name: str, years: int) -> int:
    """How many values of an output follow from a projection of so many years, short of all."""
    return 0 if name in OF_COHORTS else years + (name not in FLOW_INDICATORS)


def observer(state: ModelState, likelihood: Likelihood) -> Callable[[Draw], None]:
    if (function := likelihood.function) is None:
        raise StochpopError(
            f"This model was fitted with your own likelihood ({', '.join(likelihood.sites)}), and "
            "functions are not saved. Give it again in Python: "
            f"model.fit(likelihood=function, until={likelihood.until})."
        )
    central, years = _central(state, likelihood.until), likelihood.until - state.spec.base_year

    def observe(draw: Draw) -> None:
        found = outputs(state, draw.years.population, draw.indicators, years)
        # The years that it does not read are not sampled, and have the scenario's values.
        drawn = {name: found.get(name, x[:0]) for name, x in central.items() if name != "year"}
        whole = {x: jnp.concatenate([y, central[x][len(y) :]]) for x, y in drawn.items()}
        function(central | whole)

    return observe


def _sites(function: Callable[[Outputs], Any], given: Outputs) -> dict[str, Any]:
    at_median = handlers.substitute(handlers.seed(function, 0), substitute_fn=init_to_median)
    sites = handlers.trace(at_median).get_trace(given)
    return {name: x for name, x in sites.items() if x["type"] in ("sample", "deterministic")}


def _on_device(given: Outputs) -> Outputs:
    return jax.tree.map(jnp.asarray, given) | {"year": given["year"]}


def _years_read(function: Callable[[Outputs], Any], central: Outputs) -> int:
    """The fewest years after which no change of the outputs changes any of its sites."""

    def results(given: Outputs) -> np.ndarray:
        sites = _sites(function, _on_device(given)).values()
        values = [x["fn"].log_prob(x["value"]) if x.get("fn") else x["value"] for x in sites]
        return np.concatenate([np.ravel(x) for x in values])

    def is_enough(years: int) -> bool:
        for times in (np.nan, 100.0, 0.01):
            changed = {name: np.array(x, float) for name, x in central.items()}
            for name, values in changed.items():
                values[_kept(name, years) :] *= times
            try:
                if not np.array_equal(results(changed | {"year": central["year"]}), usual):
                    return False
            except ValueError:  # a distribution refuses such values, and so has read them
                return False
        return True

    usual, all_years = results(central), len(central["year"]) - 1
    return 1 + bisect_left(range(1, all_years), True, key=is_enough)


def added(state: ModelState, function: Callable[[Outputs], Any], until: int | None) -> ModelState:
    """The model with this likelihood, which takes the place of any that has its sites."""
    if not callable(function):
        raise StochpopError("A likelihood must be a function of the projection's outputs.")
    unsaved = (x.until for x in state.likelihoods if x.function is None)
    last = until or next(unsaved, state.spec.horizon)
    central = _central(state, last)
    # JAX would take the nearest year for one that is not there, where NumPy refuses it.
    try:
        with suppress(AttributeError, TypeError):  # it may use what only JAX's arrays have
            _sites(function, central)
    except IndexError as error:
        raise StochpopError(
            f"The likelihood reads outside its outputs ({error}). Stocks run from "
            f"{state.spec.base_year} to {last}, and flows and rates to {last - 1}: see `until`."
        ) from None
    sites = _sites(function, _on_device(central))
    if not any(site.get("is_observed") for site in sites.values()):
        raise StochpopError(
            "The likelihood observes nothing. Use numpyro.sample(..., obs=) or numpyro.factor."
        )
    for name in sites:
        if name in _OWN_SITES or name in state.derived or "/" in name:
            cause = (
                "has a slash, which draws.nc cannot hold" if "/" in name else "is the model's own"
            )
            raise StochpopError(f"The name of the likelihood's site {name!r} {cause}. Rename it.")
    others = tuple(x for x in state.likelihoods if set(x.sites) != set(sites))
    for name in (name for x in others for name in x.sites if name in sites):
        raise StochpopError(f"An earlier likelihood of this model has a site {name!r} too.")
    notes = state.notes
    if any(x.function not in (None, function) for x in state.likelihoods if x not in others):
        notes += (
            Note(
                "Warning: this likelihood takes the place of the earlier one with the sites "
                "{names}. To keep both, give their sites other names.",
                names=list(sites),
            ),
        )
    own = Likelihood(function, last, _years_read(function, central), tuple(sites))
    return replace(state, likelihoods=(*others, own), notes=notes)
