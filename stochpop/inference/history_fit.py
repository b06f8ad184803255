"""Learning the dynamics from a history."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import xarray as xr

from stochpop.inference import diagnostics, sampler
from stochpop.modelfile.schema import Sampler
from stochpop.support import progress
from stochpop.support.programs import Program
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.dynamics import Process
from stochpop.uncertainty.path_history import PathHistory
from stochpop.uncertainty.posterior import SAMPLE, Posterior, constant_data
from stochpop.uncertainty.priors import Parameters, Prior

STAGE = "Learning from the history"


def sample_process(prior: Prior) -> Process:
    standardised = numpyro.sample("parameters", dist.Normal().expand([len(prior.names)]).to_event())
    return Process(prior.parameters(standardised))


@dataclass(frozen=True)
class _Model:
    def __call__(self, data: tuple[Prior, PathHistory]) -> None:
        prior, history = data
        numpyro.factor("history", sample_process(prior).log_densities(history).sum())


def target(prior: Prior, history: PathHistory) -> sampler.Target:
    return sampler.Target(_Model(), (prior, history), {"parameters": np.zeros(len(prior.names))})


def parameter_draws(prior: Prior, chains: sampler.Chains) -> xr.Dataset:
    values = prior.parameters(chains.sites["parameters"], np)
    return xr.Dataset({name: (SAMPLE, np.asarray(values[name])) for name in values})


@Program
def _centre(parameters: Parameters, history: PathHistory, no_noise: jax.Array) -> jax.Array:
    def without_surprises(one: Parameters) -> jax.Array:
        process = Process(one)
        return process.simulate(process.surprises(history)[0], no_noise)

    return jnp.mean(jax.vmap(without_surprises)(parameters), axis=0)


@double_precision
def with_centre(
    prior: Prior, history: PathHistory, years: np.ndarray, chains: sampler.Chains
) -> tuple[xr.Dataset, xr.Dataset]:
    """The parameters, and the constants with the centre: the mean path if no surprise ever came."""
    draws = parameter_draws(prior, chains)
    flat = {name: values.to_numpy().ravel() for name, values in draws.items()}
    centre = np.asarray(_centre(flat, history, np.zeros((len(years), len(prior.paths)))))
    return draws, constant_data(prior.paths, history, years[0], centre)


@double_precision
def fit(prior: Prior, history: PathHistory, years: np.ndarray, settings: Sampler) -> Posterior:
    progress.report(STAGE, 0, 1)
    problem = target(prior, history)

    def posterior_of(chains: sampler.Chains) -> Posterior:
        draws, constants = with_centre(prior, history, years, chains)
        return diagnostics.assemble(draws, chains.statistics, constants)

    # The seed is fixed, so that one posterior serves the forecasts of every seed.
    runs = sampler.nuts(problem, sampler.laplace(problem), settings, 0, STAGE)
    return diagnostics.first_converged(map(posterior_of, runs))
