"""The exponential, the logarithm and their kin, from arithmetic alone.

The system's own take one number at a time. These take a vector, and are as exact to a few bits.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# ln 2 in two parts, of which the first is short enough for its multiples to be exact.
_LN2 = 0.693359375, -2.121944400546905827679e-4


def _format(x: Array) -> tuple[int, int, np.dtype]:
    """The bits of the fraction, the bias of the exponent, and the integers of the same size."""
    info = np.finfo(x.dtype)
    return info.nmant, info.maxexp - 1, np.dtype(f"i{x.dtype.itemsize}")


def _series(x: Array, coefficients: list[float]) -> Any:
    """By Estrin's scheme, whose steps need not wait for one another as Horner's do."""
    terms: list[Any] = coefficients
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        terms, x = [a + b * x for a, b in pairs] + terms[-1:] * (len(terms) % 2), x * x
    return terms[0]


def _near_zero_expm1(x: Array) -> Array:
    """Taylor's series, for |x| up to ln(2) / 2."""
    terms = 12 if x.dtype == np.float64 else 7
    return x * _series(x, [1 / math.factorial(n + 1) for n in range(terms)])


def exp(x: Array) -> Array:
    """2^k exp(x - k ln 2). At the ends of its range, the bits of 2^k are those of 0 and of inf."""
    fraction, bias, integer = _format(x)
    x = jnp.clip(x, -bias * math.log(2), (bias + 1) * math.log(2))
    rounding = 1.5 * 2.0**fraction + bias  # adding it leaves k + bias in the last bits
    biased = x * (1 / math.log(2)) + rounding
    k, bits = biased - rounding, lax.bitcast_convert_type(biased, integer)
    power = lax.bitcast_convert_type(bits << fraction, x.dtype)
    return power * (1 + _near_zero_expm1(x - k * _LN2[0] - k * _LN2[1]))


def log(x: Array) -> Array:
    """k ln 2 + 2 artanh((m - 1) / (m + 1)), where x = 2^k m and m is near 1."""
    fraction, _, integer = _format(x)
    bits = lax.bitcast_convert_type(x, integer)
    k = (bits - np.array(0.5**0.5, x.dtype).view(integer)) >> fraction
    m = lax.bitcast_convert_type(bits - (k << fraction), x.dtype)
    s, terms = (m - 1) / (m + 1), 11 if x.dtype == np.float64 else 5
    found = s * _series(s * s, [2 / (2 * n + 1) for n in range(terms)])
    found += k.astype(np.int32).astype(x.dtype) * math.log(2)
    return jnp.where(x > 0, jnp.where(x < np.inf, found, x), jnp.where(x == 0, -np.inf, np.nan))


def expm1(x: Array) -> Array:
    return jnp.where(abs(x) < math.log(2) / 2, _near_zero_expm1(x), exp(x) - 1)


def log1p(x: Array) -> Array:
    """The second term gives back what was rounded off in 1 + x."""
    rounded = 1 + x
    lost = (x - (rounded - 1)) / rounded
    return log(rounded) + jnp.where(abs(x) < 1, lost, 0)


def tanh(x: Array) -> Array:
    rise = expm1(2 * jnp.clip(x, -20, 20))
    return rise / (rise + 2)


def asinh(x: Array) -> Array:
    found = log1p(abs(x) + x * x / (1 + jnp.sqrt(1 + x * x)))
    return jnp.where(x < 0, -found, found)


def power(x: Array, y: Array) -> Array:
    size, is_whole = exp(y * log(abs(x))), jnp.floor(y) == y
    sign = jnp.where(is_whole, 1 - 2 * (y - 2 * jnp.floor(y / 2)), np.nan)
    return jnp.where(y == 0, 1, jnp.where(x < 0, sign * size, size))


# By the name of JAX's primitive.
FUNCTIONS: dict[str, Callable[..., jax.Array]] = {
    **{x.__name__: x for x in (exp, log, expm1, log1p, tanh, asinh)},
    "pow": power,
    "logistic": lambda x: 1 / (1 + exp(-x)),
    "rsqrt": lambda x: 1 / jnp.sqrt(x),
    "square": lambda x: x * x,
    "abs": lambda x: jnp.where(x < 0, -x, x),
}
