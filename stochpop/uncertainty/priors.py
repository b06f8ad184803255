"""Priors on the parameters of the dynamics, as arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from statistics import NormalDist

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.path import BOUNDS, UncertainPath
from stochpop.uncertainty.paths import PARAMETERS, paths_of

Z_80 = NormalDist().inv_cdf(0.9)

Parameters = Mapping[str, Array]
# A user's NumPyro function from the years to a path's deviations.
PathPrior = Callable[[np.ndarray], Array]


def _unconstrained(name: str, value: np.ndarray) -> np.ndarray:
    if (scale := PARAMETERS[name].scale) == "correlation":
        return np.arctanh(value)
    return value if scale == "real" else np.log(value - BOUNDS[scale][0])


def _natural(name: str, value: jax.Array) -> jax.Array:
    if (scale := PARAMETERS[name].scale) == "correlation":
        return jnp.tanh(value)
    return value if scale == "real" else BOUNDS[scale][0] + jnp.exp(value)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prior:
    """Independent normals on the unconstrained scales of the parameters `names`."""

    names: tuple[str, ...] = field(metadata={"static": True})
    mean: Array
    sd: Array  # zero fixes a parameter

    @classmethod
    def from_ranges(cls, ranges: Mapping[str, tuple[float, float]]) -> "Prior":
        """From 80% ranges by name; a parameter that is not named keeps its default."""
        given = {name: ranges.get(name, x.default) for name, x in PARAMETERS.items()}
        ends = np.array([_unconstrained(name, np.array(x, float)) for name, x in given.items()])
        return cls(tuple(given), ends.mean(axis=1), (ends[:, 1] - ends[:, 0]) / (2 * Z_80))

    @property
    def paths(self) -> list[UncertainPath]:
        return paths_of(self.names)

    def parameters(self, standardised: Array) -> dict[str, jax.Array]:
        """The parameters in their own units, at `standardised[..., parameter]` prior sds."""
        values = jnp.asarray(self.mean + self.sd * standardised)
        return {name: _natural(name, values[..., i]) for i, name in enumerate(self.names)}

    @double_precision
    def ranges(self) -> dict[str, tuple[float, float]]:
        ends = self.parameters(np.array([[-Z_80], [Z_80]]))
        return {name: (float(low), float(high)) for name, (low, high) in ends.items()}
