"""What all public methods share: plain arrays for plain input, and errors in place of NaN."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from stochpop.support.errors import StochpopError

P = ParamSpec("P")
Result = TypeVar("Result")


def is_traced(values: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def require(condition: Any, message: str) -> None:
    """Refuse unless `condition` holds everywhere. Under jit or vmap it is unknown, and passes."""
    if not is_traced(condition) and not np.all(condition):
        raise StochpopError(message)


def public(function: Callable[P, Result]) -> Callable[P, Result]:
    """Let `function` take lists and pandas values, compute in double precision and return NumPy.

    Under jit, vmap or grad it is left as it is.
    """

    def as_array(value: Any) -> Any:
        is_sequence = isinstance(value, list | range) or hasattr(value, "to_numpy")
        return np.asarray(value) if is_sequence and not is_traced(value) else value

    def finished(value: Any) -> Any:
        if is_traced(value) or not isinstance(value, jax.Array | np.ndarray | np.floating):
            return value
        require(
            ~np.isnan(np.asarray(value)),
            f"{function.__name__} has no result for these arguments. Check their range and units.",
        )
        return np.array(value)[()]

    @wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> Result:
        given: Any = [as_array(value) for value in args]
        named: Any = {name: as_array(value) for name, value in kwargs.items()}
        if is_traced((given, named)):
            return function(*given, **named)
        with jax.enable_x64(True):
            return jax.tree.map(finished, function(*given, **named))

    return wrapped
