"""Draws given that some indicators take stated values.

Each draw is one that nearly meets them by chance, among a large pool, and so has the volatility
and the parameters that such a value implies. Its paths then move along their regression on those
indicators, the little that is left (Beaumont et al. 2002).
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from stochpop.inference import contradictions
from stochpop.inference.conditions import Condition
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note
from stochpop.uncertainty import meeting
from stochpop.uncertainty.ensemble import Ensemble
from stochpop.uncertainty.path import Z_80
from stochpop.uncertainty.shocks import BLOCK, Normal, Streams

# Today's is "joint". The others are those of older results: "neighbours" draws each range by itself
# and moves only the paths, and "shifts" moves any draws the whole way.
Method = Literal["joint", "neighbours", "shifts"]

_REFERENCE_DRAWS, _POOL, _POOL_FOR_RANGES = 10_000, 40_000, 20_000
_RANGES, _NEIGHBOURS = 5, 6  # streams of random numbers
# How near is near, for each condition, in the scale of the pool's middle half. Tails are sparser.
_REACH, _MORE_IN_TAILS = 0.08, 0.5
_FEW_DRAWS = 400
_TOLERANCE, _TOLERANCE_IN_RANGES = 1e-8, 0.03  # in sds of the forecast, and of a range
_MOVED = ("paths", "patterns", "groups")


class Problem(NamedTuple):
    given: Sequence[Condition]
    free: Callable[[int, int], Ensemble]  # free draws, from their number and a seed
    values_in: Callable[[Ensemble], np.ndarray]  # `[draw, condition]`
    fitted_until: int | None  # the last year that data have settled
    method: Method


class MetViews(NamedTuple):
    """How the draws came to meet the conditions."""

    wanted: np.ndarray  # [draw, condition]
    tolerance: np.ndarray  # [draw, condition], in the indicators' units
    without: np.ndarray  # [condition, 2]: the 80% range of free draws
    effective_draws: float  # that the conditions leave, however many are asked for
    doubts: list[Note]


def _movable(draws: Ensemble, method: Method) -> tuple[dict, dict]:
    names = _MOVED if method == "joint" else _MOVED[:1]
    yearly = draws.deviations.yearly
    return {name: yearly[name] for name in names if name in yearly}, dict(draws.weight_walks)


def _taken(draws: Ensemble, chosen: np.ndarray) -> Ensemble:
    some = jax.tree.map(lambda x: x[chosen], (draws.deviations, dict(draws.weight_walks)))
    return Ensemble(draws.scenario, some[0], weight_walks=some[1])


class _Targets:
    """The conditions, on scales where `reference` has a standard deviation of 1."""

    def __init__(self, problem: Problem, reference: Ensemble) -> None:
        self.problem, given = problem, problem.given
        ends, values = np.array([(x.low, x.high) for x in given]).T, problem.values_in(reference)
        self.without = np.quantile(values, [0.1, 0.9], axis=0).T
        self.by_logs = (values > 0).all(axis=0) & (ends[0] > 0)
        self.by_logs &= [not x.indicator.startswith("net_") for x in given]
        before, ends = self._linked(values), self._linked(ends)
        is_joint = problem.method == "joint"
        contradictions.check_alone(given, before, ends, problem.fitted_until if is_joint else None)
        self.sd = before.std(axis=0)
        self.middle, self.spread = ends.mean(0) / self.sd, np.ptp(ends, 0) / (2 * Z_80 * self.sd)
        self.reference = before / self.sd
        self.tolerance = _TOLERANCE + is_joint * _TOLERANCE_IN_RANGES * self.spread
        self.doubts = []
        if is_joint:
            self.doubts = contradictions.check_together(
                given, self.reference, self.middle, self.spread
            )
        inverse = np.linalg.pinv(self.reference - self.reference.mean(axis=0))
        self.slopes = jax.tree.map(
            lambda x: np.tensordot(inverse, x - x.mean(axis=0), 1),
            _movable(reference, problem.method),
        )

    def _linked(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.by_logs, np.log(np.maximum(values, 1e-300)), values)

    def in_units(self, scaled: np.ndarray) -> np.ndarray:
        linked = scaled * self.sd
        return np.where(self.by_logs, np.exp(linked * self.by_logs), linked)

    def values_in(self, draws: Ensemble) -> np.ndarray:
        return self._linked(self.problem.values_in(draws)) / self.sd

    def moved(self, draws: Ensemble, distance: np.ndarray) -> Ensemble:
        def move(values: Any, slopes: np.ndarray) -> np.ndarray:
            return values + np.tensordot(distance, slopes, 1)

        yearly, walks = jax.tree.map(move, _movable(draws, self.problem.method), self.slopes)
        deviations = draws.deviations._replace(yearly={**draws.deviations.yearly, **yearly})
        return Ensemble(draws.scenario, deviations, weight_walks=walks)

    def wanted(self, draws: int, streams: Streams) -> np.ndarray:
        """`[draw, condition]`: the value, or a draw from the range."""
        if self.problem.method == "joint":
            return self.middle + self.spread * self._joint_normals(draws, streams)
        normal = streams.generator(_RANGES).standard_normal((draws, len(self.middle)))
        normal[1::2] = -normal[: draws - 1 : 2]
        return self.middle + normal * self.spread

    def _joint_normals(self, draws: int, streams: Streams) -> np.ndarray:
        """Correlated as in the law that has the stated spreads, and is else nearest the forecast.

        Each block of draws has one in every stratum, so that few draws give a range exactly.
        """
        from scipy.special import ndtri  # slow to import

        together = np.atleast_2d(np.corrcoef(self.reference.T))
        for _ in range(100):  # iterative proportional fitting
            for one, variance in enumerate(np.maximum(self.spread, 1e-3) ** 2):
                along = together[one] / together[one, one]
                together = together + np.outer(along, along) * (variance - together[one, one])
        factor = np.linalg.cholesky(together + 1e-12 * np.eye(len(together)))

        def of_block(random: np.random.Generator, _: slice) -> np.ndarray:
            ranks = (Normal().draw(random, 1, len(factor))[:, 0] @ factor.T).argsort(0).argsort(0)
            return ndtri((ranks + random.uniform(0.05, 0.95, ranks.shape)) / BLOCK)

        return streams.by_blocks(_RANGES, draws, of_block)


def _nearest(targets: _Targets, wanted: np.ndarray, streams: Streams) -> np.ndarray:
    from scipy.spatial import KDTree  # slow to import

    low, median, high = np.quantile(targets.reference, [0.25, 0.5, 0.75], axis=0)
    scale = (high - low) / 1.349
    reach = _REACH * len(scale) * (scale + _MORE_IN_TAILS * np.abs(wanted - median))
    near = wanted + reach * streams.generator(_NEIGHBOURS).standard_normal(reach.shape)
    return KDTree(targets.reference / scale).query(near / scale)[1]


def meet(problem: Problem, draws: int, streams: Streams) -> Ensemble:
    if problem.method == "shifts":
        targets = _Targets(problem, problem.free(_REFERENCE_DRAWS, 0))
        start, wanted = problem.free(draws, streams.seed), targets.wanted(draws, streams)
        missing, effective = wanted - targets.values_in(start), np.inf
    else:
        has_ranges = problem.method == "joint" and any(x.high > x.low for x in problem.given)
        pool = problem.free(_POOL_FOR_RANGES if has_ranges else _POOL, streams.seed)
        targets = _Targets(problem, pool)
        wanted = targets.wanted(max(draws, _REFERENCE_DRAWS), streams)
        chosen = _nearest(targets, wanted, streams)
        shares = np.bincount(chosen[:_REFERENCE_DRAWS]) / _REFERENCE_DRAWS
        start, wanted = _taken(pool, chosen[:draws]), wanted[:draws]
        missing, effective = wanted - targets.reference[chosen[:draws]], 1 / float(shares @ shares)

    def missing_at(some: np.ndarray, distance: np.ndarray) -> np.ndarray:
        return wanted[some] - targets.values_in(targets.moved(_taken(start, some), distance))

    distance, unmet = meeting.distances(
        missing_at, missing, np.eye(len(problem.given)), targets.tolerance
    )
    if unmet.any():
        failed = (problem.given[at] for at in np.flatnonzero(unmet.any(axis=0)).tolist())
        raise StochpopError(f"Some draws cannot be brought to {', '.join(map(str, failed))}.")
    values = targets.in_units(wanted)
    tolerance = targets.in_units(wanted + np.maximum(targets.tolerance, 1e-5)) - values
    views = MetViews(values, tolerance, targets.without, effective, targets.doubts)
    return replace(targets.moved(start, distance), views=views)


def warnings_of(ensemble: Ensemble) -> list[Note]:
    views: MetViews | None = ensemble.views
    if views is None:
        return []
    few = Note(
        "Warning: the conditions are so unlikely that the fans rest on about {count:.0f} "
        "different futures, and their edges are rough. Give a range, or make it a scenario.",
        count=views.effective_draws,
    )
    return views.doubts + [few] * (views.effective_draws < _FEW_DRAWS)
