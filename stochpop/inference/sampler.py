"""NUTS for a NumPyro model, compiled once for all data of one shape.

The posterior is first made roughly round: its mode and curvature give a linear change of
variables. That does the work of a dense mass matrix without a long warm-up. The draws of the
warm-up, with their gradients, then correct it for where the mass lies.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from numpyro import handlers
from numpyro.distributions import Distribution, Unit
from numpyro.distributions.transforms import biject_to
from numpyro.infer import init_to_median
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo, potential_energy
from scipy.optimize import minimize

from stochpop.inference.whitening import Whitening
from stochpop.modelfile.schema import Sampler
from stochpop.support import progress
from stochpop.support.errors import StochpopError
from stochpop.support.programs import Program, quick_to_compile
from stochpop.support.runtime import concurrent_map, double_precision
from stochpop.uncertainty.components import COMPONENTS
from stochpop.uncertainty.components.paths import STANDARDISED

NumPyroModel = Callable[[Any], Any]
Sites = dict[str, Any]
Layout = tuple[tuple[str, tuple[int, ...]], ...]

_STEPS_BETWEEN_REPORTS = 50
_MAX_TREE_DEPTH = 8
_POSITIONS_AT_ONCE = 100
LEAST_CURVATURE = 1e-2
_PIECES_TO_LEARN_FROM, _STEPS_TO_SETTLE = 3, 15


class Target(NamedTuple):
    """A model, its one argument, and the unconstrained values of its sites to start from."""

    model: NumPyroModel
    data: Any
    start: Sites
    at_once: bool = False  # whether to vectorise over points, which pays for many thousands

    @classmethod
    def of(cls, model: NumPyroModel, data: Any) -> "Target":
        """It starts from the model's own sites at zero, and from any others near their medians."""
        return cls(model, data, jax.tree.map(np.asarray, _start(data, model=model)))

    @property
    def layout(self) -> Layout:
        return tuple((name, np.shape(value)) for name, value in self.start.items())

    @property
    def flat_start(self) -> np.ndarray:
        return np.concatenate([np.ravel(value) for value in self.start.values()]).astype(float)


class Chains(NamedTuple):
    positions: np.ndarray  # [chain, draw, unconstrained value], in the order of the layout
    statistics: dict[str, np.ndarray]  # [chain, draw], by ArviZ's names


def unflatten(layout: Layout, flat: Any) -> Sites:
    sites, first = {}, 0
    for name, shape in layout:
        size = int(np.prod(shape))
        sites[name] = flat[..., first : first + size].reshape((*flat.shape[:-1], *shape))
        first += size
    return sites


def _potential(model: NumPyroModel, layout: Layout, data: Any, flat: jax.Array) -> jax.Array:
    return potential_energy(model, (data,), {}, unflatten(layout, flat))


@Program
def _value_and_gradient(data: Any, flat: Any, *, model: NumPyroModel, layout: Layout) -> tuple:
    return jax.value_and_grad(partial(_potential, model, layout, data))(flat)


def _is_latent(site: dict) -> bool:
    return site["type"] == "sample" and not site["is_observed"]


@quick_to_compile
def _start(data: Any, *, model: NumPyroModel) -> Sites:
    found = {}

    def first_value(site: dict) -> Any:
        if not _is_latent(site):
            return None
        if site["fn"].support.is_discrete:
            raise StochpopError(f"NUTS cannot fit your discrete site {site['name']!r}.")
        to_value = biject_to(site["fn"].support)
        if site["name"] in (STANDARDISED, *COMPONENTS):
            found[site["name"]] = jax.numpy.zeros(site["fn"].event_shape)
        else:
            found[site["name"]] = to_value.inv(init_to_median(site))
        return to_value(found[site["name"]])

    handlers.substitute(handlers.seed(model, 0), substitute_fn=first_value)(data)
    return found


class SiteValues(NamedTuple):
    """By site, with the axes of the positions first."""

    values: Sites  # of latent and deterministic sites
    observed: Sites
    log_likelihood: Sites  # of observed sites and factors, element by element
    predictive: Sites  # a new draw of each observed site
    energy: Any  # minus the log density of the unconstrained values, as NUTS has it


def _drawn_if(is_wanted: jax.Array, law: Distribution, key: jax.Array) -> jax.Array:
    """Or zeros, since random numbers take as long as the rest of a small model."""
    like = jax.eval_shape(law.sample, key)
    return jax.lax.cond(is_wanted, law.sample, lambda _: jax.numpy.zeros_like(like), key)


@Program
def _site_values(
    data: Any, points: Any, seed: Any, *, model: NumPyroModel, layout: Layout, at_once: bool
) -> Any:
    """With a negative `seed`, nothing is predicted."""

    def at(flat: jax.Array, key: jax.Array) -> SiteValues:
        given, found, energy = unflatten(layout, flat), SiteValues({}, {}, {}, {}, 0.0), 0.0

        def constrained(site: dict) -> Any:
            return biject_to(site["fn"].support)(given[site["name"]]) if _is_latent(site) else None

        trace = handlers.trace(handlers.substitute(model, substitute_fn=constrained)).get_trace(
            data
        )
        for index, (name, site) in enumerate(trace.items()):
            law, value = site.get("fn"), site["value"]
            if site["type"] == "deterministic" or _is_latent(site):
                found.values[name] = value
            if site["type"] != "sample":
                continue
            scale = 1 if site["scale"] is None else site["scale"]
            logs = law.log_prob(value) * scale
            energy -= logs.sum()
            if _is_latent(site):
                stretch = biject_to(law.support).log_abs_det_jacobian(given[name], value)
                energy -= jax.numpy.sum(scale * stretch)
                continue
            found.log_likelihood[name] = logs
            if not isinstance(law, Unit) and np.size(value):
                with suppress(NotImplementedError):  # a user's law may have a density alone
                    own_key = jax.random.fold_in(key, index)
                    new = _drawn_if(seed >= 0, law.expand(logs.shape), own_key)
                    found.predictive[name] = new
                    found.observed[name] = jax.numpy.broadcast_to(value, new.shape)
        return found._replace(energy=energy)

    keys = jax.random.split(jax.random.key(seed), len(points))
    return jax.vmap(at)(points, keys) if at_once else jax.lax.map(lambda x: at(*x), (points, keys))


def _by_batches(target: Target, points: np.ndarray, seed: int | None) -> Any:
    """The `SiteValues` of `points[point, value]`, or without a seed only their energy."""
    data = jax.device_put(target.data)
    static: dict = {"model": target.model, "layout": target.layout, "at_once": target.at_once}

    def of_some(first: int) -> Any:
        some = points.take(range(first, first + _POSITIONS_AT_ONCE), axis=0, mode="clip")
        own = -1 if seed is None else np.random.default_rng([seed, first]).integers(2**31)
        found = _site_values(data, some, np.int64(own), **static)
        return jax.tree.map(np.asarray, found.energy if seed is None else found)

    parts = concurrent_map(of_some, range(0, len(points), _POSITIONS_AT_ONCE))
    return jax.tree.map(lambda *x: np.concatenate(x)[: len(points)], *parts)


@double_precision
def sites_at(target: Target, positions: np.ndarray, seed: int = 0) -> SiteValues:
    found = _by_batches(target, positions.reshape(-1, positions.shape[-1]), seed)
    return jax.tree.map(lambda x: x.reshape(*positions.shape[:-1], *x.shape[1:]), found)


@double_precision
def energies(target: Target, points: np.ndarray) -> np.ndarray:
    """Infinite where the model is impossible. They share the one program of `sites_at`."""
    found = _by_batches(target, points, None)
    return np.where(np.isfinite(found), found, np.inf)


def _energy_function(target: Target) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    data, layout = jax.device_put(target.data), target.layout

    def energy(flat: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = map(
            np.asarray, _value_and_gradient(data, flat, model=target.model, layout=layout)
        )
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return 1e300, np.zeros_like(flat)  # makes a line search step back
        return float(value), gradient

    return energy


@double_precision
def laplace(target: Target, rounds: int = 3) -> Whitening:
    """Find the mode by L-BFGS, in variables that the last round's curvature has made round."""
    energy = _energy_function(target)
    mode = target.flat_start
    if energy(mode)[0] >= 1e300:
        raise StochpopError("The fit cannot start: under these priors the data are impossible.")
    factor = np.eye(len(mode))

    def whitened(position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = energy(mode + factor @ position)
        return value, factor.T @ gradient

    for _ in range(rounds):
        options = {"maxiter": 150, "gtol": 1e-3, "ftol": 1e-12}
        best = minimize(whitened, 0 * mode, jac=True, method="L-BFGS-B", options=options)
        mode = mode + factor @ best.x
        # Differences of the gradient spare the long compilation of a second derivative.
        here = energy(mode)[1]
        hessian = np.array(
            [(energy(mode + 1e-6 * unit)[1] - here) / 1e-6 for unit in np.eye(len(mode))]
        )
        curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        factor = (axes / np.sqrt(np.maximum(np.abs(curvature), LEAST_CURVATURE))) @ axes.T
    return Whitening(mode, factor)


class _Kernel(NamedTuple):
    model: NumPyroModel
    layout: Layout
    warmup: int
    target_acceptance: float

    def build(self, start: ParamInfo, key: jax.Array, arguments: tuple) -> tuple[Any, Callable]:
        def whitened_potential(data: Any, normal: Whitening) -> Callable[[jax.Array], jax.Array]:
            return lambda z: _potential(
                self.model, self.layout, data, normal.centre + normal.factor @ z
            )

        initialise, transition = hmc(potential_fn_gen=whitened_potential, algo="NUTS")
        state = initialise(
            start,
            self.warmup,
            step_size=0.3,
            target_accept_prob=self.target_acceptance,
            adapt_mass_matrix=False,
            trajectory_length=None,
            max_tree_depth=_MAX_TREE_DEPTH,
            model_args=arguments,
            rng_key=key,
        )
        return state, partial(transition, model_args=arguments)


@quick_to_compile
def _first_state(start: ParamInfo, seed: jax.Array, arguments: tuple, *, kernel: _Kernel) -> Any:
    return kernel.build(start, jax.random.PRNGKey(seed), arguments)[0]


@Program
def _advance(state: Any, arguments: tuple, *, kernel: _Kernel) -> tuple[Any, dict[str, jax.Array]]:
    # NumPyro makes its transition while it initialises; the state made here is not used.
    start = ParamInfo(state.z, state.potential_energy, state.z_grad)
    transition = kernel.build(start, state.rng_key, arguments)[1]

    def one_draw(state: Any, _: None) -> tuple[Any, dict[str, jax.Array]]:
        state = transition(state)
        return state, {
            "position": state.z,
            "gradient": state.z_grad,
            "diverging": state.diverging,
            "energy": state.energy,
            "n_steps": state.num_steps,
        }

    return jax.lax.scan(one_draw, state, length=_STEPS_BETWEEN_REPORTS)


def _joined(pieces: list[dict[str, np.ndarray]], name: str) -> np.ndarray:
    return np.concatenate([piece[name] for piece in pieces], axis=1)


def _is_time_to_learn(pieces: int, warmup: int) -> bool:
    """Early on, and once more while the step size still has a piece to adapt in."""
    last = warmup // _STEPS_BETWEEN_REPORTS - 1
    return 0 < pieces <= last and (pieces <= _PIECES_TO_LEARN_FROM or pieces == last)


def _learned(normal: Whitening, pieces: list[dict[str, np.ndarray]]) -> Whitening:
    later = pieces[-max(_PIECES_TO_LEARN_FROM, len(pieces) // 2) :]
    by_chain = (_joined(later, name)[:, _STEPS_TO_SETTLE:] for name in ("position", "gradient"))
    return normal.learned(*map(np.concatenate, by_chain))


def _in_terms_of(normal: Whitening, former: Whitening, state: Any) -> Any:
    z, slope = normal.whitened(former.points(state.z)), former.slopes(state.z_grad)
    return state._replace(z=z, z_grad=slope @ normal.factor)


def nuts(
    target: Target, normal: Whitening, settings: Sampler, seed: int, stage: str
) -> Iterator[Chains]:
    """Yield the chains, and then longer ones for as long as `settings` allows and the caller asks.

    Each chain has a thread. The result depends on `seed`, and not on the threads.
    """
    kernel = _Kernel(target.model, target.layout, settings.warmup, settings.target_acceptance)
    arguments = jax.device_put((target.data, normal))
    energy = _energy_function(target)
    random = np.random.default_rng(seed)
    states: Any = []
    for _ in range(settings.chains):
        position = random.standard_normal(len(normal.centre))
        while (found := energy(normal.centre + normal.factor @ position))[0] >= 1e300:
            position /= 2
        start = ParamInfo(position, np.float64(found[0]), normal.factor.T @ found[1])
        state = _first_state(start, random.integers(2**31), arguments, kernel=kernel)
        # Weakly typed leaves would compile the sampler a second time.
        states.append(jax.tree.map(np.asarray, state))

    def advanced(state: Any) -> tuple:
        return jax.tree.map(np.asarray, _advance(state, arguments, kernel=kernel))

    pieces: list[dict[str, np.ndarray]] = []  # each `[chain, step, ...]`, and not whitened
    for times in range(1, 2 + settings.extensions):
        total = settings.warmup + times * settings.samples
        while (done := len(pieces) * _STEPS_BETWEEN_REPORTS) < total:
            progress.report(stage, done, total)
            if _is_time_to_learn(len(pieces), settings.warmup):
                former, normal = normal, _learned(normal, pieces)
                states = [_in_terms_of(normal, former, state) for state in states]
                arguments = arguments[0], jax.device_put(normal)
            states, parts = zip(*concurrent_map(advanced, states), strict=True)
            piece = jax.tree.map(lambda *chains: np.stack(chains), *parts)
            piece["position"] = normal.points(piece["position"])
            gradient = piece.pop("gradient")
            if done < settings.warmup:
                piece["gradient"] = normal.slopes(gradient)
            pieces.append(piece)
        kept = {
            name: _joined(pieces, name)[:, settings.warmup : total]
            for name in pieces[0]
            if name != "gradient"
        }
        yield Chains(kept.pop("position"), kept)
