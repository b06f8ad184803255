"""Smoothing along the last axis."""

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array
from stochpop.methods.calling import public, require

__all__ = ["moving_average", "smooth_4253h_twice"]


@public
def moving_average(values: Array, width: int | Array = 5, passes: int = 1) -> jax.Array:
    """Centred means, which narrow at the ends (INE 2008 §5, Thesis §3.3-3.4).

    values: what to smooth, `[..., position]`.
    width: the odd number of values in a mean, one for all or `[position]`.
    passes: how many times to smooth.
    Returns the smooth values, in the same shape.
    """
    require((np.asarray(width) % 2 == 1) & (np.asarray(width) > 0), "The width must be odd.")
    require(passes >= 0, "passes cannot be negative.")
    position = np.arange(values.shape[-1])
    reach = np.minimum(np.asarray(width) // 2, np.minimum(position, position[::-1]))
    weights = (np.abs(position[:, None] - position) <= reach) / (2 * reach + 1)
    return jnp.asarray(values) @ np.linalg.matrix_power(weights, passes)


def _medians(values: np.ndarray, span: int) -> np.ndarray:
    """Running medians, shorter towards the ends. An even span gives one value more."""
    count = values.shape[-1]
    edges = [(x, x + span % 2) for x in range(count + 1 - span % 2)]
    reaches = [min(span // 2, first, count - end) for first, end in edges]
    windows = [
        slice(min(first - reach, count - 1), max(end + reach, 1))
        for (first, end), reach in zip(edges, reaches, strict=True)
    ]
    return np.stack([np.median(values[..., window], axis=-1) for window in windows], axis=-1)


def _4253h(values: np.ndarray) -> np.ndarray:
    between = _medians(values, 4)
    smooth = (between[..., :-1] + between[..., 1:]) / 2
    smooth[..., [0, -1]] = values[..., [0, -1]]
    smooth = _medians(_medians(smooth, 5), 3)
    for end, near, far in ((0, 1, 2), (-1, -2, -3)):  # Tukey's end-point rule
        line = 3 * smooth[..., near] - 2 * smooth[..., far]
        smooth[..., end] = np.median([smooth[..., end], smooth[..., near], line], axis=0)
    smooth[..., 1:-1] = (smooth[..., :-2] + 2 * smooth[..., 1:-1] + smooth[..., 2:]) / 4
    return smooth


@public
def smooth_4253h_twice(values: Array) -> np.ndarray:
    """Running medians of 4, 2, 5 and 3, hanning, and the same on the residuals (INE 2008 §3.2).

    values: what to smooth, `[..., position]`, with seven positions or more.
    Returns the smooth values, in the same shape.
    """
    require(values.shape[-1] >= 7, "4253H needs at least 7 values.")
    given = np.asarray(values, float)
    smooth = _4253h(given)
    return smooth + _4253h(given - smooth)
