"""A law that is near a nearly normal posterior, and that has heavier tails."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from stochpop.inference.sampler import Layout, unflatten
from stochpop.inference.whitening import Whitening

_DEGREES = 4.0
# The share of draws that are Student-t. The paths' own shocks are, and the other priors are normal.
_HEAVY_OF_PATHS, _HEAVY_OF_OTHERS = 0.5, 0.02
_STANDARD_ERRORS = 3.0  # a smaller change of a covariance is taken for noise


class Proposed(NamedTuple):
    whitened: np.ndarray  # [draw, value]
    log_density: np.ndarray  # up to a constant
    pull: np.ndarray  # minus its gradient, which of a normal would be `whitened`


class Proposal(NamedTuple):
    """In `normal`'s variables, each block is a mixture of a standard normal and a Student-t."""

    normal: Whitening
    blocks: list[tuple[np.ndarray, float]]  # its values, and the share of the Student-t

    @classmethod
    def around(cls, normal: Whitening, layout: Layout) -> "Proposal":
        """Each site is a block, but for the paths, of which each year is one."""
        sites = unflatten(layout, np.arange(len(normal.centre)))
        years = [(x, _HEAVY_OF_PATHS) for x in sites.pop("paths", [])]
        blocks = [(x.ravel(), _HEAVY_OF_OTHERS) for x in sites.values() if x.size] + years
        return cls(normal, blocks)._in_order(normal)

    def _in_order(self, normal: Whitening) -> "Proposal":
        """With a triangular factor, so that a far draw of a year moves only it and later years."""
        order = np.concatenate([values for values, _ in self.blocks])
        factor = np.zeros_like(normal.factor)
        factor[np.ix_(order, order)] = np.linalg.qr(normal.factor[order].T).R.T
        return self._replace(normal=normal._replace(factor=factor))

    def draw(self, random: np.random.Generator, count: int) -> Proposed:
        whitened = random.standard_normal((count, len(self.normal.centre)))
        log_density, pull = np.zeros(count), np.empty_like(whitened)
        for values, share in self.blocks:
            precision = random.chisquare(_DEGREES, count) / _DEGREES
            precision[random.random(count) >= share] = 1
            whitened[:, values] /= np.sqrt(precision)[:, None]
            squares, half = (whitened[:, values] ** 2).sum(axis=1), (_DEGREES + len(values)) / 2
            constant = (
                gammaln(half) - gammaln(_DEGREES / 2) - len(values) * np.log(_DEGREES / 2) / 2
            )
            heavy = np.log(share) + constant - half * np.log1p(squares / _DEGREES)
            both = np.logaddexp(heavy, np.log1p(-share) - squares / 2)
            log_density += both
            steepness = 1 + np.exp(heavy - both) * (2 * half / (_DEGREES + squares) - 1)
            pull[:, values] = steepness[:, None] * whitened[:, values]
        return Proposed(whitened, log_density, pull)

    def moved(self, draws: Proposed, weights: np.ndarray) -> "Proposal":
        """Towards where its draws weigh most: a step of maximum likelihood.

        The weights less their mean have the same expectation as the weights, and far less noise.
        """
        weights = np.minimum(weights, np.sqrt(len(weights)) / 4 * weights.mean())
        excess = draws.pull * (weights / weights.sum() - 1 / len(weights))[:, None]
        change = excess.T @ draws.whitened
        error = np.sqrt((excess**2).T @ draws.whitened**2)
        change, error = (change + change.T) / 2, (error + error.T) / 2
        shift = excess.sum(axis=0)
        change -= np.outer(shift, shift)
        values, axes = np.linalg.eigh(change * (np.abs(change) > _STANDARD_ERRORS * error))
        root = axes * np.sqrt(np.maximum(1 + values, 0.5))
        return self._in_order(Whitening(self.normal.points(shift), self.normal.factor @ root))
