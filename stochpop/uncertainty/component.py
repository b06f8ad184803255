"""A component: one random part of the model, and all that any stage must know of it."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array
from stochpop.engine.event_noise import EventNoise
from stochpop.engine.patterns import PatternShifts
from stochpop.engine.projection import Assumptions
from stochpop.uncertainty.path_history import PathHistory
from stochpop.uncertainty.posterior import Posterior
from stochpop.uncertainty.priors import PathPrior, Prior
from stochpop.uncertainty.shocks import BLOCK, Normal, Streams, StudentScale

_ORDER_STREAM = 0
AHEAD, BY_YEAR = "_ahead", "_by_year"  # end the names of the sites of shocks, and of their values
_STATIC = {"static": True}
Axes = dict[str, Sequence | None]  # the labels of each dimension, if it has any


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Setup:
    """What the components know of a model. Those that differ only in arrays compile once."""

    prior: Prior
    history: PathHistory
    centre: Array  # [year, path]: the paths if no surprise ever came
    noise_sd: Array  # [fitted year, path]: what is known to pass in a year that is fitted
    base: Array  # [sex, age]
    settings: dict[str, Any]  # by component. One without an entry is left out.
    years: range = field(metadata=_STATIC)  # those of the model in which something happens
    free: tuple[str, ...] = field(metadata=_STATIC)  # the parameters that the prior leaves open
    error_loadings: Array | None = None  # [term, year, path], of `scenario_errors`
    groups: int = field(default=1, metadata=_STATIC)
    is_small: bool = field(default=False, metadata=_STATIC)  # so that each cohort has its noise
    pairs_base_errors: bool = field(default=True, metadata=_STATIC)
    fitted: tuple[str, ...] = field(default=(), metadata=_STATIC)  # the components that data move
    is_compact: bool = field(default=False, metadata=_STATIC)  # fewer sites, for NUTS alone
    own_priors: tuple[tuple[str, PathPrior], ...] = field(default=(), metadata=_STATIC)

    @property
    def fitted_years(self) -> int:
        return len(self.noise_sd)


class Request(NamedTuple):
    """The draws that a forecast asks of each component."""

    posterior: Posterior
    years: int
    draws: int
    streams: Streams

    def samples(self) -> np.ndarray:
        """Which posterior sample each draw continues, up to the end of the last block.

        All are used equally often, by pairs.
        """
        order = self.streams.generator(_ORDER_STREAM).permutation(self.posterior.size)
        return np.resize(order.repeat(2), self.draws + BLOCK)

    def fitted(self, name: str) -> np.ndarray | None:
        """Each draw's value of a variable of the posterior, if it has that one."""
        found = self.posterior.samples(name)
        return None if found is None else found[self.samples()[: self.draws]]


class YearInputs(NamedTuple):
    """What the engine takes in one year of one draw."""

    population: Array
    assumed: Assumptions
    shifts: PatternShifts | None = None
    noise: EventNoise | None = None


class Setting(NamedTuple):
    """A key of `[priors.NAME]`."""

    default: float
    least: float
    most: float


class Component:
    """`sample` and `draw` give the same value: for one draw in NumPyro, and for many in NumPy."""

    name: str  # of its site, of its variable in a posterior, and of its section of `[priors]`
    # Its value has the year as first axis, or holds in all years, or is the base population.
    kind: Literal["yearly", "lasting", "base"] = "yearly"
    source: str | None = None  # of uncertainty, in explanations; by default "the rest"
    settings: Mapping[str, Setting] = {}
    needs_groups = False

    @property
    def stream(self) -> int:
        """The key of its random numbers."""
        return zlib.crc32(self.name.encode())

    def sample(self, setup: Setup, years: int) -> Any:
        """Its sites: in the fitted years as a posterior keeps them, and then its shocks."""
        raise NotImplementedError

    def draw(self, setup: Setup, request: Request) -> Any:
        """With the draw as first axis. None leaves it out."""
        raise NotImplementedError

    def enter(self, inputs: YearInputs, value: Any) -> YearInputs:
        """Its link to the engine."""
        return inputs

    def axes(self, setup: Setup) -> Axes:
        """Of its variable in a posterior, after the chain, the draw and any fitted year."""
        return {}

    def mean(self, values: Any) -> Any:
        return jax.tree.map(lambda x: x.mean(axis=0), values)

    def of_source(self, source: str, values: Any) -> Any:
        """Its draws if that source of uncertainty alone varied."""
        if source == self.source:
            return values
        draws = len(jax.tree.leaves(values)[0])
        return jax.tree.map(lambda x: np.broadcast_to(x, (draws, *x.shape)), self.mean(values))

    def record(self, values: Array) -> None:
        """Keep one draw's values in all years as a site, in the unit of its variable."""
        import numpyro

        numpyro.deterministic(f"{self.name}{BY_YEAR}", values)


class Walk(Component):
    """Columns that each follow x' = persistence x + sd shock, from zero or from a fit's end."""

    columns: Mapping[str, str | None]  # the name of each, and its source of uncertainty
    axis = "column"
    first_times = 1.0  # the first shock is this much larger, for an error that is already there

    def coefficients(self, setup: Setup) -> tuple[Any, Any]:
        """The persistence and the sd, each by column."""
        raise NotImplementedError

    def laws(self, settings: Any) -> tuple[Normal, StudentScale | None]:
        """Of the shocks after the fitted years, and of any factor that they all share."""
        return Normal(), None

    def axes(self, setup: Setup) -> Axes:
        return {self.axis: list(self.columns)[: len(self._coefficients(setup)[1])]}

    def _coefficients(self, setup: Setup, xp: ModuleType = np) -> tuple[Any, Any]:
        persistence, sd = self.coefficients(setup)
        return xp.asarray(persistence), xp.asarray(sd)

    def _continued(self, past: Any, shocks: Any, persistence: Any, sd: Any, xp: ModuleType) -> Any:
        """`[..., year, column]`: the `past`, and a year for each of the `shocks`."""
        year = np.arange(shocks.shape[-2])[:, None]
        first = 1.0 if past.shape[-2] else np.where(year == 0, self.first_times, 1.0)
        kept = persistence ** (year + 1)
        summed = xp.cumsum(shocks * (first * sd / kept), axis=-2)
        return xp.concatenate(
            [past, kept * (past[..., -1:, :].sum(-2, keepdims=True) + summed)], -2
        )

    def sample(self, setup: Setup, years: int) -> Array | None:
        from stochpop.uncertainty import linked

        if self.name not in setup.fitted and years == setup.fitted_years:
            return None  # rather than zeros, which the engine would take time over
        persistence, sd = self._coefficients(setup, jnp)
        values = jnp.zeros((setup.fitted_years, len(sd)))
        if self.name in setup.fitted and setup.fitted_years:
            least = jnp.maximum(sd, linked.LEAST_SD)
            scale = least * np.where(np.arange(len(values)) == 0, self.first_times, 1.0)[:, None]

            def backward(x: Array) -> tuple[Array, Array]:
                return (x - persistence * jnp.pad(x[:-1], ((1, 0), (0, 0)))) / scale, jnp.log(scale)

            link = linked.Link(
                lambda z: self._continued(z[:0], z, persistence, least, jnp), backward
            )
            values = linked.sample(self.name, link, values.shape)
        if ahead := years - setup.fitted_years:
            law, shared = self.laws(setup.settings[self.name])
            times = 1.0 if shared is None else shared.sample(f"{self.name}_precision")
            shocks = times * law.sample(f"{self.name}{AHEAD}", ahead, len(sd))
            values = self._continued(values, shocks, persistence, sd, jnp)
        self.record(values)
        return values

    def draw(self, setup: Setup, request: Request) -> np.ndarray | None:
        (persistence, sd), chosen = self._coefficients(setup), request.samples()
        (law, shared), fitted = self.laws(setup.settings[self.name]), setup.fitted_years
        past = request.posterior.samples(self.name)
        if past is None:
            past = np.broadcast_to(0.0, (request.posterior.size, fitted, len(sd)))

        def of_block(random: np.random.Generator, block: slice) -> np.ndarray:
            times = 1.0 if shared is None else shared.draw(random)
            shocks = times * law.draw(random, max(request.years - fitted, 0), len(sd))
            found = self._continued(past[chosen[block]], shocks, persistence, sd, np)
            return found[:, : request.years]

        return request.streams.by_blocks(self.stream, request.draws, of_block)

    def of_source(self, source: str, values: np.ndarray) -> np.ndarray:
        is_own = [x == source for x in self.columns.values()][: values.shape[-1]]
        return np.where(is_own, values, self.mean(values))
