"""Conditions that the forecast, its data or the other conditions leave no room for."""

from collections.abc import Sequence

import numpy as np

from stochpop.inference.conditions import Condition
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note

_DOUBTFUL_SDS, _MOST_SDS = 3, 6
_MOST_WIDENING = 3  # of what data have settled


def check_alone(
    given: Sequence[Condition], free: np.ndarray, ends: np.ndarray, fitted_until: int | None
) -> None:
    """`free[draw, condition]` are without the conditions, on the scale of their `ends`."""
    columns = given, ends.mean(axis=0) - free.mean(axis=0), np.ptp(ends, axis=0), free.T
    for condition, distance, width, values in zip(*columns, strict=True):
        if not (sd := values.std()) > 1e-9 * abs(values[0]):
            raise StochpopError(f"Cannot condition on {condition}: the model leaves that no doubt.")
        is_fitted = fitted_until is not None and condition.last <= fitted_until
        if is_fitted and abs(distance) > _MOST_SDS * sd:
            raise StochpopError(
                f"Cannot condition on {condition}: it contradicts the data of the fit, by "
                f"{abs(distance) / sd:.0f} standard deviations."
            )
        if is_fitted and width > _MOST_WIDENING * np.ptp(np.quantile(values, [0.1, 0.9])):
            raise StochpopError(
                f"Cannot condition on {condition}: the data of the fit have settled that far more "
                "closely. Leave the view out, or give it for later years."
            )
        if abs(distance) > _MOST_SDS * sd:
            raise StochpopError(
                f"Cannot condition on {condition}: it is {abs(distance) / sd:.0f} standard "
                "deviations from the forecast. Check its unit, or make it a scenario instead."
            )


def _surprises(
    free: np.ndarray, middle: np.ndarray, spread: np.ndarray
) -> list[tuple[float, int, list[int]]]:
    """Worst first: each one's distance in sds from what the others imply, and those others."""
    away, found = middle - free.mean(axis=0), []
    together = np.corrcoef(free.T) + 1e-9 * np.eye(len(away))
    for one in range(len(away)):
        others = np.delete(np.arange(len(away)), one)
        slopes = np.linalg.solve(together[np.ix_(others, others)], together[others, one])
        variance = together[one, one] - slopes @ together[others, one]
        variance += spread[one] ** 2 + slopes**2 @ spread[others] ** 2
        bearing = others[np.abs(slopes) >= 0.3 * np.abs(slopes).max()]
        distance = abs(away[one] - slopes @ away[others]) / np.sqrt(variance)
        alone = abs(away[one]) / np.hypot(1, spread[one])
        if distance > 1.25 * alone:  # or else it is unlikely just by itself
            found.append((float(distance), one, bearing.tolist()))
    return sorted(found, reverse=True)


def check_together(
    given: Sequence[Condition], free: np.ndarray, middle: np.ndarray, spread: np.ndarray
) -> list[Note]:
    """In the sds of `free`. It refuses the impossible, and returns a warning of the unlikely."""
    if len(given) < 2:
        return []
    distance, one, others = next(iter(_surprises(free, middle, spread)), (0, 0, []))
    sizes, axes = np.linalg.eigh(np.corrcoef(free.T))
    if sizes[0] < 1e-4:
        alike = [x for x, part in zip(given, axes[:, 0], strict=True) if abs(part) > 0.05]
        clash = ", and contradict each other" * (distance > _DOUBTFUL_SDS)
        raise StochpopError(
            f"Some of these conditions say the same thing{clash}: {'; '.join(map(str, alike))}. "
            "Leave one out."
        )
    if distance > _MOST_SDS:
        raise StochpopError(
            f"These conditions contradict each other: {given[one]} is {distance:.0f} standard "
            f"deviations from what follows from {'; '.join(str(given[x]) for x in others)}."
        )
    warning = Note(
        "Warning: the views hardly agree. {one} is {distance:.1f} standard deviations from what "
        "follows from {others}, so the other paths must take extreme values to meet them all.",
        one=given[one].name(),
        distance=distance,
        others=[given[x].name() for x in others],
    )
    return [warning] if distance > _DOUBTFUL_SDS else []
