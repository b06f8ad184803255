"""Draws given that some indicators take stated values.

Each draw is one that nearly meets them by chance, among a large pool, and so has the volatility
and the parameters that such a value implies. Its paths then move along their regression on those
indicators, the little that is left (Beaumont et al. 2002).
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from stochpop.data.table import STOCKS, number
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note
from stochpop.uncertainty.ensemble import Ensemble
from stochpop.uncertainty.indicators import OF_COHORTS
from stochpop.uncertainty.path import Z_80
from stochpop.uncertainty.shocks import Streams

_REFERENCE_DRAWS, _POOL = 10_000, 40_000
_RANGES, _NEIGHBOURS = 5, 6  # streams of random numbers
# How near is near, for each condition, in the scale of the pool's middle half. Tails are sparser.
_REACH, _MORE_IN_TAILS = 0.08, 0.5
_FEW_DRAWS = 400

FreeDraws = Callable[[int, int], Ensemble]  # free draws, from their number and a seed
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


class _Targets:
    """The conditions, on scales where `reference` has a standard deviation of 1."""

    def __init__(self, given: Sequence[Condition], base_year: int, reference: Ensemble) -> None:
        self.given, self.base_year = given, base_year
        for condition in (x for x in given if x.year == base_year and x.indicator in STOCKS):
            raise StochpopError(
                f"Cannot condition on {condition}: the base population leaves that no doubt. "
                "To correct the base, give the new figure to `fit`."
            )
        ends, values = np.array([x[2:] for x in given]).T, self._values_in(reference)
        self.by_logs = (values > 0).all(axis=0) & (ends[0] > 0)
        self.by_logs &= [x.indicator != "net_migration" for x in given]
        before, (low, high) = self._linked(values), self._linked(ends)
        mean, self.sd = before.mean(axis=0), before.std(axis=0)
        _check(given, (low + high) / 2 - mean, self.sd, before)
        self.middle, self.spread = (low + high) / 2 / self.sd, (high - low) / (2 * Z_80 * self.sd)
        self.reference = before / self.sd
        inverse = np.linalg.pinv((before - mean) / self.sd)
        paths = reference.deviations.paths
        self.slopes = {name: inverse @ (x - x.mean(axis=0)) for name, x in paths.items()}

    def _values_in(self, draws: Ensemble) -> np.ndarray:
        years = max(x.year for x in self.given) - self.base_year + 1
        if any(x.indicator in OF_COHORTS for x in self.given):
            years = len(draws.scenario.years.fertility)
        early = Ensemble(draws.scenario.first(years), draws.deviations.in_years(slice(years)))
        columns = [early.indicators[x.indicator][:, x.year - self.base_year] for x in self.given]
        return np.stack(columns, axis=1)

    def _linked(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.by_logs, np.log(np.maximum(values, 1e-300)), values)

    def values_in(self, draws: Ensemble) -> np.ndarray:
        return self._linked(self._values_in(draws)) / self.sd

    def wanted(self, draws: int, streams: Streams) -> np.ndarray:
        """`[draw, condition]`: the value, or a draw from the range."""
        normal = streams.generator(_RANGES).standard_normal((draws, len(self.given)))
        normal[1::2] = -normal[: draws - 1 : 2]
        return self.middle + normal * self.spread


def by_neighbours(
    free: FreeDraws, given: Sequence[Condition], base_year: int, draws: int, streams: Streams
) -> Ensemble:
    from scipy.spatial import KDTree  # slow to import

    pool = free(_POOL, streams.seed)
    targets = _Targets(given, base_year, pool)
    low, median, high = np.quantile(targets.reference, [0.25, 0.5, 0.75], axis=0)
    scale = (high - low) / 1.349
    wanted = targets.wanted(max(draws, _REFERENCE_DRAWS), streams)
    reach = _REACH * len(given) * (scale + _MORE_IN_TAILS * np.abs(wanted - median))
    near = wanted + reach * streams.generator(_NEIGHBOURS).standard_normal(reach.shape)
    chosen = KDTree(targets.reference / scale).query(near / scale)[1]
    shares = np.bincount(chosen[:_REFERENCE_DRAWS]) / _REFERENCE_DRAWS
    deviations = jax.tree.map(lambda values: values[chosen[:draws]], pool.deviations)
    found = replace(pool, deviations=deviations, effective_draws=1 / float(shares @ shares))
    return _shifted(found, targets, wanted[:draws])


def by_shifts(
    free: FreeDraws, given: Sequence[Condition], base_year: int, draws: int, streams: Streams
) -> Ensemble:
    """Any draws, moved the whole way. That is right for normal paths only."""
    targets = _Targets(given, base_year, free(_REFERENCE_DRAWS, 0))
    return _shifted(free(draws, streams.seed), targets, targets.wanted(draws, streams))


def warnings_of(ensemble: Ensemble) -> list[Note]:
    if ensemble.effective_draws >= _FEW_DRAWS:
        return []
    return [
        Note(
            "Warning: the conditions are so unlikely that the fans rest on about {count:.0f} "
            "different futures, and their edges are rough. Give a range, or make it a scenario.",
            count=ensemble.effective_draws,
        )
    ]


def _shifted(ensemble: Ensemble, targets: _Targets, wanted: np.ndarray) -> Ensemble:
    given, slopes = targets.given, targets.slopes
    start, moved = ensemble.deviations.paths, ensemble
    missing, distance = wanted - targets.values_in(ensemble), np.zeros_like(wanted)
    response = np.tile(np.eye(len(given)), (ensemble.draws, 1, 1))
    for _ in range(_MOST_ROUNDS):  # Broyden's method, for each draw by itself
        unmet = ~(np.abs(missing).max(axis=1, keepdims=True) <= _TOLERANCE)
        if not unmet.any():
            return moved
        step = unmet * np.clip((np.linalg.pinv(response) @ missing[..., None])[..., 0], -4, 4)
        distance += step
        paths = {name: x + distance @ slopes[name] for name, x in start.items()}
        moved = replace(ensemble, deviations=ensemble.deviations.with_paths(paths))
        earlier, missing = missing, wanted - targets.values_in(moved)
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
