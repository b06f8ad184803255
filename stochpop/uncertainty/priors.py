"""Priors on the parameters of the dynamics, as arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array
from stochpop.uncertainty.path import BOUNDS, Z_80, UncertainPath
from stochpop.uncertainty.paths import PARAMETERS, paths_of

Parameters = Mapping[str, Array]
# A user's NumPyro function from the years to a path's deviations.
PathPrior = Callable[[np.ndarray], Array]


def _unconstrained(name: str, value: Array, xp: ModuleType = np) -> Array:
    if (scale := PARAMETERS[name].scale) == "correlation":
        return xp.arctanh(value)
    return value if scale == "real" else xp.log(value - BOUNDS[scale][0])


def _natural(name: str, value: Array, xp: ModuleType) -> Array:
    if (scale := PARAMETERS[name].scale) == "correlation":
        return xp.tanh(value)
    return value if scale == "real" else BOUNDS[scale][0] + xp.exp(value)


def _sample(name: str, mean: Array, sd: Array) -> Array:
    from numpyro.distributions import constraints

    from stochpop.uncertainty import linked

    scale, (least, most) = PARAMETERS[name].scale, BOUNDS[PARAMETERS[name].scale]

    def backward(value: Array) -> tuple[Array, Array]:
        real = _unconstrained(name, value, jnp)
        slope = jnp.log1p(-(value**2)) if scale == "correlation" else real * (scale != "real")
        return (real - mean) / sd, jnp.log(sd) + slope

    values = constraints.interval(least, most) if most < np.inf else constraints.greater_than(least)
    link = linked.Link(lambda z: _natural(name, mean + sd * z, jnp), backward, values)
    return linked.sample(name, link, ())


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prior:
    """Independent normals on the unconstrained scales of the parameters `names`."""

    names: tuple[str, ...] = field(metadata={"static": True})
    mean: Array
    sd: Array  # zero fixes a parameter
    fixed: dict[str, float] = field(default_factory=dict)  # beside those, and never sampled

    @classmethod
    def from_ranges(cls, ranges: Mapping[str, tuple[float, float]]) -> "Prior":
        """From 80% ranges by name."""
        # Those without a neutral value stay among the names, which shipped fits are keyed by.
        fixed = {
            x: y[0] for x, y in ranges.items() if y[0] == y[1] and PARAMETERS[x].neutral is not None
        }
        free = tuple(name for name in ranges if name not in fixed)
        ends = np.array([_unconstrained(name, np.array(ranges[name], float)) for name in free])
        return cls(free, ends.mean(axis=1), (ends[:, 1] - ends[:, 0]) / (2 * Z_80), fixed)

    @property
    def paths(self) -> list[UncertainPath]:
        return paths_of(self.names)

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name, sd in zip(self.names, self.sd, strict=True) if sd > 0)

    def sample(self, free: tuple[str, ...]) -> dict[str, Array]:
        """Each parameter as a NumPyro site. One that is not `free` is a deterministic site."""
        import numpyro  # slow to import, and a forecast does without it

        found = {}
        for name, mean, sd in zip(self.names, self.mean, self.sd, strict=True):
            if name in free:
                found[name] = _sample(name, mean, sd)
            else:
                found[name] = numpyro.deterministic(name, _natural(name, mean, jnp))
        return found | {x: numpyro.deterministic(x, jnp.asarray(y)) for x, y in self.fixed.items()}

    def parameters(self, standardised: Array, xp: ModuleType = jnp) -> dict[str, Array]:
        """The parameters in their own units, at `standardised[..., parameter]` prior sds."""
        values = xp.asarray(self.mean + self.sd * standardised)
        found = {name: _natural(name, values[..., i], xp) for i, name in enumerate(self.names)}
        return found | {name: xp.full(values.shape[:-1], x) for name, x in self.fixed.items()}

    def standardised(self, values: Mapping[str, float]) -> np.ndarray:
        """The inverse of `parameters`."""
        found = np.array([_unconstrained(name, np.array(values[name])) for name in self.names])
        return np.asarray((found - self.mean) / np.where(self.sd > 0, self.sd, np.inf))

    def at(self, standardised: Array) -> dict[str, float]:
        return {name: float(value) for name, value in self.parameters(standardised, np).items()}

    def ranges(self) -> dict[str, tuple[float, float]]:
        ends = self.parameters(np.array([[-Z_80], [Z_80]]), np)
        return {name: (float(low), float(high)) for name, (low, high) in ends.items()}
