"""How far the weights of a derived indicator stray from their course.

One value a year moves all of an indicator's weights: their logits if they are shares, and else
their logarithms. Half of its yearly change is noise, and half a drift that fades.
"""

import zlib
from typing import NamedTuple

import numpy as np

from stochpop.uncertainty.shocks import Normal, Streams, StudentScale

_PERSISTENCE, _PART_OF_DRIFT = 0.85, 0.5
# Before any history, the sd of a yearly change is about this, with the weight of so many changes.
# That of logits was chosen on the OECD's participation, and that of logs is a judgement.
_USUAL_SD_OF_LOGITS, _USUAL_SD_OF_LOGS, _PRIOR_CHANGES = 0.035, 0.005, 4
_MOST_TIMES = 4.0


class WeightLaw(NamedTuple):
    """In each year from the base year on, the move is `centre + sd * walk`."""

    years_before: int  # the walk starts so long before the base year
    centre: np.ndarray
    sd: float
    degrees: float | None = None  # of freedom, if the sd is an estimate

    def walks(self, name: str, draws: int, streams: Streams) -> np.ndarray:
        """`[draw, year]`."""
        steps = self.years_before + len(self.centre) - 1
        factor = np.linalg.cholesky(_of_changes(steps))

        def of_block(random: np.random.Generator, _: slice) -> np.ndarray:
            times = (
                1 if self.degrees is None else StudentScale(self.degrees, _MOST_TIMES).draw(random)
            )
            changes = (times * Normal().draw(random, steps, 1))[..., 0] @ factor.T
            return np.pad(changes.cumsum(axis=1), ((0, 0), (1, 0)))[:, self.years_before :]

        return streams.by_blocks(zlib.crc32(f"weights.{name}".encode()), draws, of_block)


def _of_changes(years: int) -> np.ndarray:
    """The covariance of a walk's yearly changes."""
    apart = np.abs(np.arange(years)[:, None] - np.arange(years))
    return (1 - _PART_OF_DRIFT) * (apart == 0) + _PART_OF_DRIFT * _PERSISTENCE**apart


def walk_sd(years: int) -> float:
    return float(np.sqrt(_of_changes(years).sum()))


def learned_sd(years: np.ndarray, changes: np.ndarray, is_share: bool) -> tuple[float, float]:
    """From the `changes` between these `years`: a year's sd, and its degrees of freedom."""
    usual = _USUAL_SD_OF_LOGITS if is_share else _USUAL_SD_OF_LOGS
    squares = _PRIOR_CHANGES * usual**2
    if len(changes):
        every = np.arange(years[0], years[-1])
        within = (every >= years[:-1, None]) & (every < years[1:, None])
        squares += changes @ np.linalg.solve(within @ _of_changes(len(every)) @ within.T, changes)
    degrees = _PRIOR_CHANGES + len(changes)
    return float(np.sqrt(squares / degrees)), degrees
