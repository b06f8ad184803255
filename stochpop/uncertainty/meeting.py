"""Moving each draw until it meets its targets, by Broyden's method."""

from collections.abc import Callable
from functools import partial

import numpy as np

_MOST_ROUNDS, _LONGEST_STEP = 40, 4
_SWEEPS, _MOST_HALVINGS, _FEW_DRAWS = 6, 60, 250

# What some draws still miss `[draw, target]`, from their indices and how far each has moved.
Missing = Callable[[np.ndarray, np.ndarray], np.ndarray]


def distances(
    missing_at: Missing, missing: np.ndarray, response: np.ndarray, tolerance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`[draw, target]`: how far to move in each target's direction, and whether it is still unmet.

    `missing` is that before any move, and `response[target, direction]` a guess of the slopes,
    which may have the draw as first axis.
    """
    distance, missing = np.zeros_like(missing), missing.copy()
    response = np.broadcast_to(response, (len(missing), *response.shape[-2:]))
    slopes = response.copy()
    for _ in range(_MOST_ROUNDS):
        left = np.flatnonzero(~(np.abs(missing) <= tolerance).all(axis=1))
        if not len(left) or not np.isfinite(missing).all():
            break
        step = (np.linalg.pinv(slopes[left]) @ missing[left, :, None])[..., 0]
        step = np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        distance[left] += step
        earlier, missing[left] = missing[left], missing_at(left, distance[left])
        surprise = earlier - missing[left] - (slopes[left] @ step[..., None])[..., 0]
        slopes[left] += surprise[..., None] * (step / ((step**2).sum(1)[:, None] + 1e-300))[:, None]
    # In a small place, the noise of events gives a few draws a ragged response.
    for _ in range(_SWEEPS):
        for target in range(len(tolerance)):
            left = np.flatnonzero(np.abs(missing[:, target]) > tolerance[target])
            if 0 < len(left) <= _FEW_DRAWS:
                start = distance[left], missing[left]
                direction = np.linalg.pinv(response[left])[..., target]
                distance[left], missing[left] = _bisected(
                    partial(missing_at, left), *start, target, direction, tolerance[target]
                )
    return distance, ~(np.abs(missing) <= tolerance)


def _bisected(
    missing_at: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    missing: np.ndarray,
    target: int,
    direction: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Along `direction[draw]`: the step doubles until it passes the target, and is then halved."""
    first, distance = missing[:, target].copy(), start
    short, far, times = np.zeros(len(start)), np.full(len(start), np.inf), np.zeros(len(start))
    for _ in range(_MOST_HALVINGS):
        if not (unmet := np.abs(missing[:, target]) > tolerance).any():
            break
        times = np.where(unmet, np.where(np.isinf(far), 2 * short + 1, (short + far) / 2), times)
        step = (times * first)[:, None] * direction
        distance = start + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        missing = missing_at(distance)
        has_passed = missing[:, target] * first < 0
        short, far = np.where(has_passed, short, times), np.where(has_passed, times, far)
    return distance, missing
