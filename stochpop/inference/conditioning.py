"""Draws given that some indicators take stated values.

Each draw's paths are moved along their regression on those indicators, just as far as it takes to
meet them. That is exact conditioning for normal paths, and close to it for these.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochpop.data.table import number
from stochpop.support.errors import StochpopError
from stochpop.uncertainty.ensemble import Ensemble
from stochpop.uncertainty.path import Z_80

REFERENCE_DRAWS = 10_000
_STREAM = 5  # of random numbers, after the regions'
_MOST_SDS, _MOST_ROUNDS, _TOLERANCE = 6, 40, 1e-8


class Condition(NamedTuple):
    """A value, or an 80% range."""

    indicator: str
    year: int
    low: float
    high: float

    def __str__(self) -> str:
        value = f"{number(self.low)}" + (f" to {number(self.high)}" if self.high > self.low else "")
        return f"{self.indicator} of {value} in {self.year}"


def conditioned(
    ensemble: Ensemble, reference: Ensemble, given: Sequence[Condition], base_year: int, seed: int
) -> Ensemble:
    """`reference` holds fixed draws for the regression, so that it does not depend on the seed."""

    def values_in(draws: Ensemble) -> np.ndarray:
        return np.stack([draws.indicators[x.indicator][:, x.year - base_year] for x in given], 1)

    ends = np.array([[x.low for x in given], [x.high for x in given]])
    by_logs = (values_in(reference) > 0).all(axis=0) & (ends[0] > 0)
    by_logs &= [x.indicator != "net_migration" for x in given]

    def linked(values: np.ndarray) -> np.ndarray:
        return np.where(by_logs, np.log(np.maximum(values, 1e-300)), values)

    before, (low, high) = linked(values_in(reference)), linked(ends)
    mean, sd = before.mean(axis=0), before.std(axis=0)
    _check(given, (low + high) / 2 - mean, sd, before)
    inverse = np.linalg.pinv((before - mean) / sd)
    slopes = {
        name: inverse @ (x - x.mean(axis=0)) for name, x in reference.deviations.paths.items()
    }

    normal = np.random.default_rng([seed, _STREAM]).standard_normal((ensemble.draws, len(given)))
    normal[1::2] = -normal[: ensemble.draws - 1 : 2]
    wanted = (low + high) / 2 + normal * (high - low) / (2 * Z_80)
    start, moved = ensemble.deviations.paths, ensemble
    missing, distance = (wanted - linked(values_in(ensemble))) / sd, np.zeros_like(wanted)
    response = np.tile(np.eye(len(given)), (ensemble.draws, 1, 1))
    for _ in range(_MOST_ROUNDS):  # Broyden's method, for each draw by itself
        unmet = ~(np.abs(missing).max(axis=1, keepdims=True) <= _TOLERANCE)
        if not unmet.any():
            return moved
        step = unmet * np.clip((np.linalg.pinv(response) @ missing[..., None])[..., 0], -4, 4)
        distance += step
        paths = {name: x + distance @ slopes[name] for name, x in start.items()}
        moved = replace(ensemble, deviations=ensemble.deviations._replace(paths=paths))
        earlier, missing = missing, (wanted - linked(values_in(moved))) / sd
        surprise = earlier - missing - (response @ step[..., None])[..., 0]
        response += surprise[..., None] * (step / ((step**2).sum(1)[:, None] + 1e-300))[:, None]
    raise StochpopError(f"Some draws cannot be brought to {', '.join(map(str, given))}.")


def _check(
    given: Sequence[Condition], away: np.ndarray, sd: np.ndarray, before: np.ndarray
) -> None:
    for condition, distance, scale, size in zip(given, away, sd, np.abs(before[0]), strict=True):
        if not scale > 1e-9 * size:
            raise StochpopError(f"Cannot condition on {condition}: the model leaves that no doubt.")
        if abs(distance) > _MOST_SDS * scale:
            raise StochpopError(
                f"Cannot condition on {condition}: it is {abs(distance) / scale:.0f} standard "
                "deviations from the forecast. Check its unit, or make it a scenario instead."
            )
    if len(given) > 1 and np.linalg.eigvalsh(np.corrcoef(before.T)).min() < 1e-4:
        raise StochpopError("Some of these conditions say the same thing. Leave one out.")
