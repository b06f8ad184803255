"""Estimating a town's pyramid from its parent's, and from whatever is known of its own ages.

The log of the town's share of each age is a curve through knots. Its prior follows from the town's
size and growth, and its groups, mean age and share of men are observations of it.
"""

from typing import NamedTuple

import numpy as np

from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.towns import growth
from stochpop.towns.priors import USUAL_SIZE, PyramidPriors
from stochpop.towns.records import AgeCounts

AGES = np.arange(OPEN_AGE + 1)
KNOTS = np.array([0, 5, 10, 15, 19, 23, 28, 34, 40, 46, 52, 58, 64, 70, 76, 82, 88, 100])
_SEX_KNOTS = np.array([10, 30, 60, 90])
_STEPS = 8
# Without this, the bands of the cities that the priors were fitted to held only 55% of age groups.
_CITY_DOUBT = 0.35
_NOBODY = 1e-9


def through(knots: np.ndarray) -> np.ndarray:
    """`[knot, age]`: straight lines between values at the knots."""
    return np.array([np.interp(AGES, knots, x) for x in np.eye(len(knots))])


# [knot, cell], where a cell is a sex and an age. The last knots are of the excess of men.
BASIS = np.vstack(
    [np.tile(through(KNOTS), 2), np.hstack([through(_SEX_KNOTS), -through(_SEX_KNOTS)]) / 2]
)
_AGE_OF_CELL = np.tile(AGES + 0.5, len(SEXES))
_IS_MALE = np.repeat([1.0, 0.0], len(AGES))


class Curves(NamedTuple):
    mean: np.ndarray  # [town, knot]
    root: np.ndarray  # [town, knot, knot], of the covariance
    log_likelihood: np.ndarray  # [town], of its observations under the prior


def _as_city(people: np.ndarray) -> np.ndarray:
    """From 0 at 12,000 people to 2 at 90,000. Cities do not carry on the pattern of towns."""
    return (np.log((people + growth.OFFSET) / USUAL_SIZE) - 2.5).clip(0, 2)


def features(people: np.ndarray, parent: float, trend: np.ndarray) -> np.ndarray:
    """`[town, feature]`. `trend` is the yearly growth of the log of its share."""
    size = np.log((people + growth.OFFSET) / USUAL_SIZE)
    in_parent = np.log((people + growth.OFFSET) / parent * 20)
    columns = np.ones_like(size), size.clip(-4, 2.5), in_parent.clip(-8, 0), np.tanh(40 * trend)
    return growth.rest(people, parent)[:, None] * np.stack([*columns, _as_city(people)], axis=1)


def prior(
    priors: PyramidPriors, people: np.ndarray, parent: float, trend: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean `[town, knot]`, and the covariance `[town, knot, knot]`."""
    count, covariance = len(KNOTS), np.zeros((len(BASIS), len(BASIS)))
    near = np.exp(-np.abs(KNOTS[:, None] - KNOTS) / priors.smooth_years)
    covariance[:count, :count] = (
        priors.oldness_sd**2 * np.outer(priors.oldness, priors.oldness) + priors.smooth_sd**2 * near
    )
    covariance[count:, count:] = priors.sex_sd**2 * (0.5 + 0.5 * np.eye(len(_SEX_KNOTS)))
    covariance[count] *= 0.1  # boys and girls live where their parents do
    covariance[:, count] *= 0.1
    size = ((people + growth.OFFSET) / USUAL_SIZE).clip(0.05)
    scale = np.sqrt(priors.floor + size**-priors.power) * growth.rest(people, parent)
    scale = scale * (1 + _CITY_DOUBT * _as_city(people))
    mean = features(people, parent, trend) @ priors.by_feature
    mean = np.pad(mean, ((0, 0), (0, len(_SEX_KNOTS))))
    return mean, covariance * scale[:, None, None] ** 2


def shares_by_cell(curves: np.ndarray, parent: np.ndarray) -> np.ndarray:
    """`[..., cell]`, which add up to 1, from `curves[..., knot]` and `parent[..., cell]`."""
    found = (parent + _NOBODY) * np.exp(curves @ BASIS)
    return found / found.sum(axis=-1, keepdims=True)


def members(labels: np.ndarray) -> np.ndarray:
    """`[cell, group]`."""
    return np.eye(labels.max() + 1)[labels.ravel()]


def estimate(
    mean: np.ndarray, covariance: np.ndarray, parent: np.ndarray, known: list[AgeCounts]
) -> Curves:
    """By Gauss-Newton, for towns whose groups are all the same. `parent` is `[cell]`."""
    groups, counts = members(known[0].labels), np.array([x.counts for x in known])
    people = counts.sum(axis=1, keepdims=True) + _NOBODY
    # Each observation is the mean of one of these columns over the town's people.
    columns = np.column_stack([groups, _AGE_OF_CELL, _IS_MALE])
    observed = np.column_stack([counts / people, [(x.mean_age, x.male_share) for x in known]])
    is_seen, size = np.isfinite(observed), len(BASIS)
    by_knot = (columns[:, :, None] * BASIS.T[:, None]).reshape(len(columns), -1)
    precision, curves = np.linalg.inv(covariance), mean.copy()
    for _ in range(_STEPS):
        cells = shares_by_cell(curves, parent)
        expected = cells @ columns
        slopes = (cells @ by_knot).reshape(len(cells), -1, size)
        slopes -= expected[..., None] * (cells @ BASIS.T)[:, None]
        # Of a single person. A mean age adds only what its groups leave open.
        variance = expected + _NOBODY
        group_ages = (cells * _AGE_OF_CELL) @ groups / variance[:, :-2]
        variance[:, -2] = cells @ _AGE_OF_CELL**2 - (expected[:, :-2] * group_ages**2).sum(1) + 1
        variance[:, -1] = 0.25
        weights, miss = is_seen * people / variance, np.nan_to_num(observed - expected)
        slopes[:, -2] -= np.einsum("tg,tgk->tk", group_ages, slopes[:, :-2])
        miss[:, -2] -= is_seen[:, -2] * (group_ages * miss[:, :-2]).sum(axis=1)
        weighted = (slopes * weights[..., None]).swapaxes(1, 2)
        information = precision + weighted @ slopes
        pull = weighted @ miss[..., None] - precision @ (curves - mean)[..., None]
        step = np.linalg.solve(information, pull)[..., 0]
        curves += step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
    off = (curves - mean)[..., None]
    surprise = (weights * miss**2).sum(axis=1) + (off * (precision @ off)).sum(axis=(1, 2))
    surprise += np.linalg.slogdet(information @ covariance)[1]
    surprise += (is_seen * np.log(variance)).sum(axis=1)
    return Curves(curves, np.linalg.cholesky(np.linalg.inv(information)), -surprise / 2)


def raked(cells: np.ndarray, groups: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`cells[..., cell]`, scaled within `groups[..., cell, group]` to their `counts`."""
    return cells * ((counts / (cells @ groups + 1e-300)) @ groups.swapaxes(-1, -2))
