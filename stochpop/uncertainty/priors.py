"""Priors on the parameters of the dynamics, as arrays."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.parameters import BOUNDS, PARAMETERS, Z_80

Parameters = Mapping[str, Array]
# A user's NumPyro function from the years to a path's deviations.
PathPrior = Callable[[np.ndarray], Array]


class Prior(NamedTuple):
    """Independent normals on the unconstrained scales, in the order of `PARAMETERS`."""

    mean: Array
    sd: Array  # zero fixes a parameter

    @classmethod
    def from_ranges(cls, ranges: Mapping[str, tuple[float, float]]) -> "Prior":
        """From 80% ranges by name; a parameter that is not named keeps its default."""
        ends = np.array(
            [
                [parameter.unconstrained(end) for end in ranges.get(name, parameter.default)]
                for name, parameter in PARAMETERS.items()
            ]
        )
        return cls(ends.mean(axis=1), (ends[:, 1] - ends[:, 0]) / (2 * Z_80))

    def parameters(self, standardised: Array) -> dict[str, jax.Array]:
        """The parameters in their own units, at `standardised[..., parameter]` prior sds."""
        values = jnp.asarray(self.mean + self.sd * standardised)
        natural = {}
        for index, (name, parameter) in enumerate(PARAMETERS.items()):
            value = values[..., index]
            if parameter.scale == "correlation":
                value = jnp.tanh(value)
            elif parameter.scale != "real":
                value = BOUNDS[parameter.scale][0] + jnp.exp(value)
            natural[name] = value
        return natural

    @double_precision
    def ranges(self) -> dict[str, tuple[float, float]]:
        ends = self.parameters(np.array([[-Z_80], [Z_80]]))
        return {name: (float(low), float(high)) for name, (low, high) in ends.items()}
