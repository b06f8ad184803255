"""The national paths: their parameters, their fitted years, and their shocks after those."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array
from stochpop.uncertainty import scenario_errors
from stochpop.uncertainty.component import AHEAD, Axes, Component, Request, Setup, YearInputs
from stochpop.uncertainty.dynamics import FilterState, Process
from stochpop.uncertainty.path_draws import STREAM, drawn_errors, path_draws
from stochpop.uncertainty.path_history import PathHistory, by_name
from stochpop.uncertainty.paths import PATHS
from stochpop.uncertainty.priors import Parameters, Prior
from stochpop.uncertainty.shocks import Normal, StudentT

STANDARDISED = "standardised_parameters"


def sample_parameters(prior: Prior, free: tuple[str, ...] | None = None) -> Process:
    """As a site for each that is `free`, or else as one site for all, which compiles sooner."""
    import numpyro  # slow to import, and a forecast does without it

    if free is not None:
        return Process(prior.sample(free))
    found = prior.parameters(Normal().sample(STANDARDISED, len(prior.names)))
    return Process({name: numpyro.deterministic(name, x) for name, x in found.items()})


# NumPyro calls a model several times outside any `jit`, and each call would compile these again.
@jax.jit
def _filtered(parameters: Parameters, history: PathHistory) -> tuple[FilterState, jax.Array]:
    return Process(parameters).filtered(history)


@jax.jit
def _shocks(parameters: Parameters, years: PathHistory, state: FilterState) -> tuple:
    return Process(parameters).shocks(years, state)


@jax.jit
def _simulated(parameters: Parameters, state: FilterState, shocks: Array) -> jax.Array:
    return Process(parameters).simulate(state, shocks)


def _sample_fitted(process: Process, setup: Setup) -> tuple[Array, Callable[[], FilterState]]:
    """The history as a factor, and the fitted years as a site; and the state after them."""
    import numpyro
    import numpyro.distributions as dist

    from stochpop.uncertainty import linked

    noise_sd, centre = setup.noise_sd, setup.centre[: setup.fitted_years]
    if setup.is_compact and setup.fitted_years:
        # The same density from one pass of the filter, which NUTS can use and `Predictive` cannot.
        paths = numpyro.sample(
            "paths", dist.ImproperUniform(dist.constraints.real, (), centre.shape)
        )
        last, densities = _filtered(
            process.parameters, setup.history.continued(centre + paths, noise_sd)
        )
        numpyro.factor("history", densities.sum())
        return paths, lambda: last
    state, densities = _filtered(process.parameters, setup.history)
    numpyro.factor("history", densities.sum())
    if not setup.fitted_years:
        return centre, lambda: state

    def shocks_of(paths: Array) -> tuple:
        return _shocks(process.parameters, PathHistory.ahead(centre + paths, noise_sd), state)

    link = linked.Link(
        lambda shocks: process.with_noise(state, shocks, noise_sd) - centre,
        lambda paths: shocks_of(paths)[1:],
    )
    # Moving the paths, and not their shocks, keeps NUTS from diverging, even under few data.
    paths = linked.sample("paths", link, centre.shape, process.degrees, is_centred=True)
    return paths, lambda: shocks_of(paths)[0]


class Paths(Component):
    """Its value is each path's deviations by name, and its settings are their `spread`."""

    name, stream = "paths", STREAM

    def sample(self, setup: Setup, years: int) -> dict[str, Array]:
        from stochpop.uncertainty.components import own_priors

        process = sample_parameters(setup.prior, None if setup.is_compact else setup.free)
        if setup.error_loadings is not None:
            # The site `paths` stays the whole deviation, which is what data pin down.
            errors = Normal().sample(scenario_errors.SITE, len(scenario_errors.TERMS))
            moved = jnp.tensordot(errors, setup.error_loadings, 1)
            setup = replace(setup, centre=setup.centre - moved)
        paths, last_state = _sample_fitted(process, setup)
        if ahead := years - setup.fitted_years:
            shocks = StudentT(process.degrees).sample(f"{self.name}{AHEAD}", ahead, paths.shape[1])
            later = (
                _simulated(process.parameters, last_state(), shocks)
                - setup.centre[len(paths) : years]
            )
            paths = jnp.vstack([paths, later])
        self.record(paths)
        found = self._spread(setup, paths)
        for name, function in setup.own_priors:
            found[name] = own_priors.sample(name, function, np.array(setup.years))[:years]
        return found

    def draw(self, setup: Setup, request: Request) -> dict[str, np.ndarray]:
        return self.completed(setup, request, path_draws(request, setup.noise_sd))

    def completed(self, setup: Setup, request: Request, paths: np.ndarray) -> dict[str, np.ndarray]:
        """`draw`, from its `path_draws`."""
        if setup.error_loadings is not None and request.fitted(scenario_errors.SITE) is None:
            paths = paths + drawn_errors(request, setup.error_loadings)
        found = self._spread(setup, paths, request.posterior.paths)
        for name in found:
            if (own := request.fitted(f"own_{name}")) is not None:
                found[name] = own[:, : request.years]
        for name, function in setup.own_priors:
            from stochpop.uncertainty.components import own_priors  # NumPyro is slow to import

            found[name] = own_priors.draws(name, function, np.array(setup.years), request)
        return found

    def _spread(self, setup: Setup, values: Array, paths: list | None = None) -> dict:
        named = by_name(paths or setup.prior.paths, values)
        return {name: setup.settings[self.name][name] * x for name, x in named.items()}

    def enter(self, inputs: YearInputs, value: Mapping[str, Array]) -> YearInputs:
        assumed = inputs.assumed
        for name, deviation in value.items():
            assumed = PATHS[name].enter(assumed, deviation)
        return inputs._replace(assumed=assumed)

    def axes(self, setup: Setup) -> Axes:
        return {"path": [path.name for path in setup.prior.paths]}

    def of_source(self, source: str, values: Mapping[str, Any]) -> dict:
        own = {name: x for name, x in values.items() if PATHS[name].source == source}
        return super().of_source(source, values) | own
