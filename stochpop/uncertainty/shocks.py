"""The laws of shocks, and the streams of random numbers that they are drawn from.

A law serves both samplers: `sample` is a NumPyro site of one draw, and `draw` gives a block of
draws from NumPy. The two draws of a pair lie at the quantiles u and 1 - u of a law, which steadies
the median. Every law here is symmetric, so that is a change of sign. A skewed shock is a rising
function of one of these, applied after the pairing.
"""

import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from stochpop.engine.arrays import Array
from stochpop.support.runtime import concurrent_map

# Random numbers are keyed by blocks of this many draws, and within a block come year by year.
# So a draw is the same however many draws, years and cores there are.
BLOCK = 250


class Streams(NamedTuple):
    """All random numbers of one forecast. Those of two places are independent under one seed."""

    seed: int
    place: tuple[int, ...] = ()

    @classmethod
    def of_place(cls, seed: int, name: str) -> "Streams":
        words = np.frombuffer(hashlib.sha256(name.encode()).digest()[:8], "<u4")
        return cls(seed, tuple(words.tolist()))

    def generator(self, stream: int, *index: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream, *index, *self.place])

    def jax_key(self, stream: int) -> jax.Array:
        key = jax.random.key(self.seed)
        for word in (stream, *self.place):
            key = jax.random.fold_in(key, word)
        return key

    def by_blocks(
        self, stream: int, draws: int, block: Callable[[np.random.Generator, slice], np.ndarray]
    ) -> np.ndarray:
        """`[draw, ...]`, from a function that gives `BLOCK` draws."""

        def one(first: int) -> np.ndarray:
            return block(self.generator(stream, first), slice(first, first + BLOCK))[
                : draws - first
            ]

        some = one(0)
        every = np.empty((draws, *some.shape[1:]), some.dtype)
        every[:BLOCK] = some
        concurrent_map(
            lambda x: np.copyto(every[x : x + BLOCK], one(x)), range(BLOCK, draws, BLOCK)
        )
        return every


def _paired(halves: np.ndarray) -> np.ndarray:
    """`[draw, year, column]` from `[year, pair, column]`."""
    both = halves.repeat(2, axis=1)
    both[:, 1::2] *= -1
    return both.swapaxes(0, 1)


def _site(name: str, kind: str, shape: tuple[int, ...], *parameters: Any) -> jax.Array:
    import numpyro  # slow to import, and a forecast does without it

    law = getattr(numpyro.distributions, kind)(*parameters)
    return numpyro.sample(name, law.expand(shape).to_event())


class Normal(NamedTuple):
    is_paired: bool = True

    def sample(self, name: str, *shape: int) -> jax.Array:
        return _site(name, "Normal", shape)

    def draw(self, random: np.random.Generator, years: int, columns: int) -> np.ndarray:
        if self.is_paired:
            return _paired(random.standard_normal((years, BLOCK // 2, columns)))
        return random.standard_normal((years, BLOCK, columns)).swapaxes(0, 1)


class StudentT(NamedTuple):
    degrees: Any  # by column; for `draw`, by draw and column

    def sample(self, name: str, *shape: int) -> jax.Array:
        return _site(name, "StudentT", shape, self.degrees)

    def draw(self, random: np.random.Generator, years: int, columns: int) -> np.ndarray:
        degrees = np.broadcast_to(self.degrees, (BLOCK, columns))[::2]
        return _paired(random.standard_t(degrees, (years, BLOCK // 2, columns)))

    def log_density(self, values: Array) -> jax.Array:
        degrees = self.degrees
        constant = gammaln((degrees + 1) / 2) - gammaln(degrees / 2) - jnp.log(np.pi * degrees) / 2
        return constant - (degrees + 1) / 2 * jnp.log1p(values**2 / degrees)


class StudentScale(NamedTuple):
    """One factor on all normal shocks of a draw, which makes them Student-t together."""

    degrees: float
    most: float

    def sample(self, name: str) -> jax.Array:
        precision = _site(name, "Gamma", (), self.degrees / 2, self.degrees / 2)
        return jnp.minimum(precision**-0.5, self.most)

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """`[draw, 1, 1]`, the same for both draws of a pair."""
        return self._of(random.chisquare(self.degrees, (BLOCK // 2, 1, 1))).repeat(2, axis=0)

    def quantiles(self, count: int) -> np.ndarray:
        from scipy.special import chdtri  # slow to import

        return self._of(chdtri(self.degrees, (np.arange(count) + 0.5) / count))

    def _of(self, chi_squared: np.ndarray) -> np.ndarray:
        return np.minimum((chi_squared / self.degrees) ** -0.5, self.most)
