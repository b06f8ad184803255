"""The people whom a housing plan brings to a town."""

from typing import NamedTuple

import numpy as np

from stochpop.towns import cohorts
from stochpop.uncertainty.path import Z_80

_MOST = 0.9  # of a cell of the rest of the parent that plans may take


class Plan(NamedTuple):
    """One town's, by row of its table. A pair is an 80% range."""

    dwellings: np.ndarray  # [row, year]: planned to be lived in by that year's end
    built: np.ndarray  # [row, 2]: the share of those that will be
    people: np.ndarray  # [row, 2]: per dwelling
    newcomers: np.ndarray  # [row, 2]: the share of those who would otherwise live elsewhere
    ages: np.ndarray  # [row, age]: shares

    def arrivals(self, normals: np.ndarray) -> np.ndarray:
        """`[year, draw, cell]`, from `normals[draw, 3]`. A town's projects fare alike."""
        ranges = np.stack([self.built, self.people, self.newcomers], axis=1)
        drawn = ranges.mean(axis=2) + normals[:, None] * np.diff(ranges)[..., 0] / (2 * Z_80)
        per_dwelling = drawn.clip(0, [1, np.inf, 1]).prod(axis=2)
        by_age = np.einsum("ry,dr,ra->yda", self.dwellings, per_dwelling, self.ages)
        return cohorts.both_sexes(by_age / 2)


def taken(extra: np.ndarray, people: np.ndarray, parent: np.ndarray) -> np.ndarray:
    """The part of each cell of the rest of the parent that a town's `extra` people are."""
    return extra / (np.maximum(parent - people, 0) + cohorts.NOBODY)


def limit(all_taken: np.ndarray) -> np.ndarray:
    """What to multiply those parts by, so that the rest is not emptied."""
    return _MOST / np.maximum(all_taken, _MOST)
