"""Places split and merge. The change that this makes in a count is not migration."""

import numpy as np
import pandas as pd

_MATCH = 0.35  # the part of a place's people by which another's jump may miss them
_CLEAR = 3.0  # how many times its usual change that jump must be


def interpolated(people: np.ndarray) -> np.ndarray:
    """`[town, year]`, with the gaps between a town's counts filled."""
    return pd.DataFrame(people.T).interpolate(limit_area="inside").to_numpy().T


def changes(people: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """`[town, year]`: where a town's jump matches the people of a place that appears or vanishes.

    `people[town, year]` has all of a parent's places, also those that no longer exist.
    """
    found = np.zeros(people.shape, bool)
    counted = np.flatnonzero(np.isfinite(people).sum(axis=0) > len(people) / 2)
    if len(counted) < 2:
        return found
    people = people[:, counted]
    is_seen, steps = np.isfinite(people), np.diff(people, axis=1)
    usual = pd.DataFrame(np.abs(steps)).median(axis=1).to_numpy() * (len(counted) > 3)
    trend = pd.DataFrame(steps).median(axis=1).to_numpy() * (len(counted) > 3)
    first, last = is_seen.argmax(axis=1), len(counted) - 1 - is_seen[:, ::-1].argmax(axis=1)
    moved = [(x, first[x], -people[x, first[x]]) for x in np.flatnonzero(first > 0)]
    moved += [(x, last[x] + 1, people[x, last[x]]) for x in np.flatnonzero(last < len(counted) - 1)]
    for place, at, expected in moved:
        jumps = steps[:, at - 1] - trend
        miss = np.abs(jumps - expected) / max(abs(expected), 1)
        fits = (miss < _MATCH) & (np.abs(jumps) > _CLEAR * usual)
        if fits.any():
            km = np.nan_to_num(np.hypot(*(positions - positions[place]).T))
            found[np.where(fits, miss + km / 50, np.inf).argmin(), counted[at]] = True
    return found


def parent_totals(people: np.ndarray, is_break: np.ndarray) -> np.ndarray:
    """`[year]`: the sum of places that fill their parent, carried back by its yearly growth.

    Each year's growth is that of the places which were counted, with the same boundaries, in both.
    """
    filled = interpolated(people)
    in_break = pd.DataFrame(np.where(np.isfinite(people), is_break, np.nan)).bfill(axis=1) == 1
    pairs = np.isfinite(filled[:, 1:] + filled[:, :-1]) & ~in_break.to_numpy()[:, 1:]
    after, before = (np.where(pairs, x, 0).sum(axis=0) for x in (filled[:, 1:], filled[:, :-1]))
    growth = np.log((after + 1e-9) / (before + 1e-9)).cumsum()
    chain = np.exp(np.append(0, growth))
    sums = np.nansum(filled, axis=0)
    latest = np.flatnonzero(sums > 0.9 * sums.max() * chain / chain[sums.argmax()])[-1]
    found = chain * sums[latest] / chain[latest]
    found[latest + 1 :] = np.nan
    return found
