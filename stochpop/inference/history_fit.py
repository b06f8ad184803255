"""Learning the dynamics from a history."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import xarray as xr

from stochpop.inference import diagnostics, sampler
from stochpop.modelfile.schema import Sampler
from stochpop.support import progress
from stochpop.support.programs import Program
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.components.paths import STANDARDISED, sample_parameters
from stochpop.uncertainty.dynamics import Process
from stochpop.uncertainty.path_history import PathHistory
from stochpop.uncertainty.posterior import SAMPLE, Posterior, constant_data
from stochpop.uncertainty.priors import Parameters, Prior

STAGE = "Learning from the history"


@dataclass(frozen=True)
class _Model:
    def __call__(self, data: tuple[Prior, PathHistory]) -> None:
        numpyro.factor("history", sample_parameters(data[0]).log_densities(data[1]).sum())


def target(prior: Prior, history: PathHistory) -> sampler.Target:
    return sampler.Target(_Model(), (prior, history), {STANDARDISED: np.zeros(len(prior.names))})


@Program
def _centre(parameters: Parameters, history: PathHistory, no_noise: jax.Array) -> jax.Array:
    def without_surprises(one: Parameters) -> jax.Array:
        process = Process(one)
        return process.simulate(process.surprises(history)[0], no_noise)

    return jnp.mean(jax.vmap(without_surprises)(parameters), axis=0)


@double_precision
def with_centre(
    prior: Prior, history: PathHistory, years: np.ndarray, samples: np.ndarray
) -> tuple[xr.Dataset, xr.Dataset]:
    """The parameters at these samples in prior sds, and the constants with the centre.

    That is the mean path if no surprise ever came.
    """
    draws = xr.Dataset({name: (SAMPLE, x) for name, x in prior.parameters(samples, np).items()})
    flat = {name: values.to_numpy().ravel() for name, values in draws.items()}
    centre = np.asarray(_centre(flat, history, np.zeros((len(years), len(prior.paths)))))
    return draws, constant_data(prior.paths, history, years[0], centre)


@double_precision
def fit(prior: Prior, history: PathHistory, years: np.ndarray, settings: Sampler) -> Posterior:
    progress.report(STAGE, 0, 1)
    problem = target(prior, history)
    # The seed is fixed, so that one posterior serves the forecasts of every seed.
    for chains in sampler.nuts(problem, sampler.laplace(problem), settings, 0, STAGE):
        draws, constants = with_centre(prior, history, years, chains.positions)
        if diagnostics.is_final(
            posterior := diagnostics.assemble(draws, chains.statistics, constants)
        ):
            break
    return posterior
