"""Many draws of the national paths, each of which continues a sample of the posterior."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array
from stochpop.kernel import Kernel, Results
from stochpop.support.memo import once
from stochpop.uncertainty import scenario_errors
from stochpop.uncertainty.component import Request
from stochpop.uncertainty.dynamics import FilterState, Process
from stochpop.uncertainty.path_history import PathHistory
from stochpop.uncertainty.posterior import Posterior
from stochpop.uncertainty.priors import Parameters
from stochpop.uncertainty.shocks import Normal, StudentT

STREAM, _ERROR_STREAM = 1, 11
_YEARS_AT_ONCE = 25  # so that one kernel serves any number of years


class _Stretch(NamedTuple):
    """What all draws share of some years. Filtering and simulating are compiled as one kernel."""

    years: PathHistory  # without their values
    real: int  # how many of them there really are
    are_shocks: bool
    years_before: int  # the history's length, if these are its first years, and otherwise -1


@Kernel
def _run_on(stretch: _Stretch, own: tuple[Parameters, FilterState, Array]) -> dict[str, Array]:
    process = Process(own[0])
    first = process.first_state(jnp.asarray(stretch.years_before))
    state = jax.tree.map(lambda *x: jnp.where(stretch.years_before < 0, *x), own[1], first)
    years = stretch.years._replace(values=own[2])
    state, paths = process.run_on(state, years, stretch.are_shocks, stretch.real)
    found = {str(at): x for at, x in enumerate(jax.tree.leaves(state))}
    return found | {"paths": paths, "degrees": process.degrees}


def _through(
    parameters: Parameters, state: FilterState | None, years: PathHistory, values: np.ndarray
) -> Iterator[tuple[FilterState, Results]]:
    """`values[draw, year, path]` are a history's, or from a `state` the shocks of later years."""
    are_shocks, (draws, total, count), arrays = state is not None, values.shape, Results()
    before = -1 if are_shocks else int(np.sum(1 - years.is_ahead[:, 0]))
    state = state or FilterState.of_zeros(draws, count)
    for first in range(0, total, _YEARS_AT_ONCE):
        at = np.arange(first, first + _YEARS_AT_ONCE)
        some = PathHistory._make([(), *(np.take(x, at, 0, mode="clip") for x in years[1:])])
        given = values[:, first : at[-1] + 1] if at[-1] < total else values.take(at, 1, mode="clip")
        stretch = _Stretch(some, total - first, are_shocks, -1 if first else before)
        found = _run_on(stretch, (parameters, state, given), arrays)
        leaves = (found[str(x)] for x in range(len(jax.tree.leaves(state))))
        yield (state := jax.tree.unflatten(jax.tree.structure(state), leaves)), found


def _fitted(posterior: Posterior) -> np.ndarray:
    found = posterior.samples("paths")
    return (
        np.zeros((posterior.size, 0, len(posterior.constant("path")))) if found is None else found
    )


@once
def _starts(posterior: Posterior, noise_sd: tuple[float, ...]) -> tuple[np.ndarray, FilterState]:
    """Each sample's degrees of freedom, and its state after the history and the fitted years."""
    known, history = (fitted := _fitted(posterior)).shape[1], posterior.history
    values = fitted + posterior.constant("centre")[:known]
    if (errors := posterior.samples(scenario_errors.SITE)) is not None:
        values -= _loaded(errors, posterior.constant(scenario_errors.LOADINGS)[:, :known])
    later = PathHistory.ahead(values[0], np.reshape(noise_sd, values[0].shape))
    years = PathHistory._make(map(np.concatenate, zip(history, later, strict=True)))
    past = np.broadcast_to(history.values, (len(values), *history.values.shape))
    *_, (state, found) = _through(posterior.parameters, None, years, np.hstack([past, values]))
    return found["degrees"], state


def path_draws(request: Request, noise_sd: Array) -> np.ndarray:
    """`[draw, year, path]` as distances from the posterior's centre: fitted, then simulated.

    `noise_sd[fitted year, path]` is what is known to pass in a year that is fitted.
    """
    (posterior, years, draws, streams), in_blocks = request, request.samples()
    chosen, fitted, centre = in_blocks[:draws], _fitted(posterior), posterior.constant("centre")
    known, count = fitted.shape[1:]
    if years <= known:
        return fitted[chosen, :years]
    degrees, state = _starts(posterior, tuple(np.ravel(noise_sd).tolist()))
    parameters, state = jax.tree.map(lambda x: x[chosen], (posterior.parameters, state))

    def of_block(random: np.random.Generator, block: slice) -> np.ndarray:
        return StudentT(degrees[in_blocks[block]]).draw(random, years - known, count)

    shocks = streams.by_blocks(STREAM, draws, of_block)
    later = PathHistory.ahead(shocks[0], np.zeros(shocks[0].shape))
    paths = np.moveaxis(np.empty((years, count, draws)), -1, 0)  # in the order of a kernel's
    paths[:, :known] = fitted[chosen]
    stretches = _through(parameters, state, later, shocks)
    for first, (_, found) in zip(range(known, years, _YEARS_AT_ONCE), stretches, strict=True):
        paths[:, first : first + _YEARS_AT_ONCE] = found["paths"][:, : years - first]
    paths[:, known:] -= centre[known:years]
    if (errors := posterior.samples(scenario_errors.SITE)) is not None:
        loadings = posterior.constant(scenario_errors.LOADINGS)
        paths[:, known:] += _loaded(errors[chosen], loadings[:, known:years])
    return paths


def _loaded(errors: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """`[draw, year, path]`, laid out as the paths are. BLAS would keep a core busy afterwards."""
    return np.moveaxis(np.einsum("typ,td->ypd", loadings, errors.T.copy()), -1, 0)


def drawn_errors(request: Request, loadings: Array) -> np.ndarray:
    """`[draw, year, path]`: the scenario's errors, where no fit has sampled them."""

    def of_block(random: np.random.Generator, _: slice) -> np.ndarray:
        return Normal().draw(random, 1, len(loadings))[:, 0]

    errors = request.streams.by_blocks(_ERROR_STREAM, request.draws, of_block)
    return _loaded(errors, np.asarray(loadings)[:, : request.years])
