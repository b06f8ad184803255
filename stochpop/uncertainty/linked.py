"""A NumPyro site in natural units, which samplers and guides move on the scale of its shocks.

So a site has the name and the unit that it has in a posterior, while every kernel sees roughly a
standard normal, and starts within the prior.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from numpyro.distributions import constraints, transforms

from stochpop.engine.arrays import Array

# Stands for a standard deviation of zero, under which a link would have no inverse.
LEAST_SD = 1e-9


class Link(NamedTuple):
    """A one-to-one function of one draw's shocks."""

    forward: Callable[[Array], Array]
    # From a value to its shocks, and the logs whose sum is the log determinant of `forward`.
    backward: Callable[[Array], tuple[Array, Array]]
    values: Any = constraints.real  # the bounds of each element


class _LinkTransform(transforms.Transform):
    def __init__(self, link: Link, dimensions: int) -> None:
        self.values, self.dimensions = link.values, dimensions
        axes = f"({','.join('abc'[:dimensions])})"

        def backward(value: Array) -> tuple[Array, Array]:
            shocks, logs = link.backward(value)
            return shocks, jnp.broadcast_to(logs, shocks.shape).sum()

        self.forward = jnp.vectorize(link.forward, signature=f"{axes}->{axes}")
        self.backward = jnp.vectorize(backward, signature=f"{axes}->{axes},()")

    @property
    def domain(self) -> constraints.Constraint:
        return constraints.independent(constraints.real, self.dimensions)

    @property
    def codomain(self) -> constraints.Constraint:
        return constraints.independent(self.values, self.dimensions)

    def __call__(self, x: Array) -> Array:
        return self.forward(x)

    def _inverse(self, y: Array) -> Array:
        return self.backward(y)[0]

    def log_abs_det_jacobian(self, x: Array, y: Array, intermediates: Any = None) -> Array:
        return self.backward(y)[1]

    def tree_flatten(self) -> tuple:
        return (), ((), vars(self))


class _ReachedBy(constraints.Constraint):
    """The values of a link, with that link as the way to them from the real numbers."""

    def __init__(self, transform: _LinkTransform) -> None:
        self.transform = transform

    @property
    def event_dim(self) -> int:
        return self.transform.codomain.event_dim

    def __call__(self, value: Array) -> Array:
        return self.transform.codomain(value)

    def feasible_like(self, prototype: Array) -> Array:
        return self.transform(jnp.zeros_like(prototype))

    def tree_flatten(self) -> tuple:
        return (), ((), vars(self))


transforms.biject_to.register(_ReachedBy, lambda support: support.transform)


class LinkedDistribution(dist.Distribution):
    pytree_data_fields = ("shocks",)
    pytree_aux_fields = ("transform", "is_centred")

    def __init__(self, shocks: dist.Distribution, link: Link, is_centred: bool) -> None:
        self.shocks, self.is_centred = shocks, is_centred
        self.transform = _LinkTransform(link, shocks.event_dim)
        super().__init__(event_shape=shocks.event_shape)

    @property
    def support(self) -> constraints.Constraint:
        return self.transform.codomain if self.is_centred else _ReachedBy(self.transform)

    def sample(self, key: jax.Array, sample_shape: tuple[int, ...] = ()) -> Array:
        return self.transform(self.shocks.sample(key, sample_shape))

    def log_prob(self, value: Array) -> jax.Array:
        shocks, log_determinant = self.transform.backward(value)
        return self.shocks.log_prob(shocks) - log_determinant


def sample(
    name: str, link: Link, shape: tuple[int, ...], degrees: Any = None, is_centred: bool = False
) -> jax.Array:
    """The shocks are normal, or Student-t of these `degrees`.

    A site that `is_centred` is moved in its own units, which suits values that data pin down.
    """
    shocks = dist.Normal() if degrees is None else dist.StudentT(degrees)
    return numpyro.sample(
        name, LinkedDistribution(shocks.expand(shape).to_event(), link, is_centred)
    )


def sample_normal(name: str, sd: Array) -> jax.Array:
    """Independent normals around zero."""
    sd = jnp.maximum(sd, LEAST_SD)
    return sample(name, Link(lambda z: sd * z, lambda x: (x / sd, jnp.log(sd))), sd.shape)
