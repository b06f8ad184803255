"""Loops over towns' cells. Arrays are `[town, draw, cell]`, and the parent's `[draw, cell]`."""

import numpy as np

from stochpop.support.kernels import kernel
from stochpop.towns.cohorts import CELLS, NOBODY, SIZE

_TRACE = 1e-9  # of what was expected stays, for where chance leaves nobody


@kernel
def whole_people(expected: float, variance: float, normal: float, uniform: float) -> float:
    """A whole number with this mean, and about `variance` times that as its variance.

    The mean is multiplied by (1 + sz)^2 / (1 + s^2), which is never negative, and rounded by lot.
    """
    times = np.sqrt(4 * expected + 0.4) + np.sqrt(variance) * normal
    return np.floor(expected * times * times / (4 * expected + 0.4 + variance) + uniform)


@kernel
def by_chance(
    expected: np.ndarray, variance: np.ndarray, pools: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """`variance` is by town. `offsets[town, draw]` lead to normals and uniforms in `pools`."""
    found = np.empty_like(expected)
    for town, draw in np.ndindex(offsets.shape):
        own, out, at = expected[town, draw], found[town, draw], offsets[town, draw]
        normals, uniforms = pools[0, at:], pools[1, at:]
        for x in range(len(own)):
            out[x] = whole_people(own[x], variance[town], normals[x], uniforms[x]) + _TRACE * own[x]
    return found


@kernel
def step(
    people: np.ndarray,
    ratios: np.ndarray,  # of each of the parent's cohorts to itself a year before
    infants: np.ndarray,  # [draw, age]: the share of the parent's that one woman of each age has
    after: np.ndarray,
    totals: np.ndarray,  # [town, draw]: a year on
    staying: np.ndarray,  # of those in a cohort
    arriving: np.ndarray,  # of those whom the town would have if it were like its parent
    mobility: np.ndarray,  # [cell]
    variance: np.ndarray,  # [town, cell]; empty for no chance
    pools: np.ndarray,
    offsets: np.ndarray,
) -> np.ndarray:
    """Each cohort changes as the parent's does, with the town's own migration on top.

    Whoever is then missing from the town's total, or too many, moves, at the mobile ages.
    """
    found, usual = np.empty_like(people), np.empty(CELLS)
    for town, draw in np.ndindex(totals.shape):
        own, out, parent = people[town, draw], found[town, draw], after[draw]
        total, ratio = totals[town, draw], ratios[draw]
        stay, arrive = staying[town, draw], arriving[town, draw]
        women, weights, later = own[SIZE:], infants[draw], out[1:]
        born, everyone = 0.0, NOBODY
        for x in range(SIZE):
            born += women[x] * weights[x]
        for x in range(CELLS - 1):
            later[x] = own[x]
        for first in (0, SIZE):
            out[first] = born
            out[first + SIZE - 1] += own[first + SIZE - 1]
        for x in range(CELLS):
            everyone += parent[x]
        share, expected, movers = total / everyone, 0.0, 1e-300
        for x in range(CELLS):
            out[x] = out[x] * ratio[x] * stay[x] + share * parent[x] * arrive[x]
            usual[x] = out[x] + share * parent[x]
            expected += out[x]
            movers += usual[x] * mobility[x]
        moving, summed = (total - expected) / movers, 1e-300
        for x in range(CELLS):
            out[x] = max(out[x] + moving * usual[x] * mobility[x], 0.0)
        if len(variance):
            at, spread = offsets[town, draw], variance[town]
            normals, uniforms = pools[0, at:], pools[1, at:]
            for x in range(CELLS):
                out[x] = whole_people(out[x], spread[x], normals[x], uniforms[x])
        for x in range(CELLS):
            out[x] += _TRACE * usual[x]
            summed += out[x]
        for x in range(CELLS):
            out[x] *= total / summed
    return found


@kernel
def median_ages(people: np.ndarray, totals: np.ndarray) -> np.ndarray:
    found = np.full(totals.shape, np.nan)
    for town, draw in np.ndindex(totals.shape):
        own, missing = people[town, draw], totals[town, draw] / 2
        for age in range(SIZE):
            count = own[age] + own[SIZE + age]
            if count >= missing - 1e-9:
                found[town, draw] = age + min(max(missing / (count + 1e-300), 0.0), 1.0)
                break
            missing -= count
    return found


@kernel
def by_cell(people: np.ndarray) -> np.ndarray:
    """`[town, cell, draw]`, in single precision, which sorts twice as fast."""
    towns, draws, cells = people.shape
    found = np.empty((towns, cells, draws), np.float32)
    for town in range(towns):
        for first in range(0, draws, 16):
            for cell in range(cells):
                for draw in range(first, min(first + 16, draws)):
                    found[town, cell, draw] = people[town, draw, cell]
    return found
