"""The linear change of variables in which a posterior is roughly a standard normal."""

from typing import NamedTuple

import numpy as np

_WEIGHT_OF_FORMER = 5  # in draws


class Whitening(NamedTuple):
    """A point is `centre + factor @ whitened`."""

    centre: np.ndarray
    factor: np.ndarray

    def points(self, whitened: np.ndarray) -> np.ndarray:
        return self.centre + whitened @ self.factor.T

    def whitened(self, points: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.factor, (points - self.centre).T).T

    def slopes(self, whitened: np.ndarray) -> np.ndarray:
        """Gradients `[..., variable]` in the points' own terms, from those in whitened terms."""
        return whitened @ np.linalg.inv(self.factor)

    def learned(self, points: np.ndarray, slopes: np.ndarray) -> "Whitening":
        """That of least Fisher divergence from these draws (Seyboldt et al. 2026).

        Its covariance is the geometric mean of theirs and of the inverse of their gradients'.
        In directions of which the draws say little, it stays as it was.
        """
        centred = (x - x.mean(axis=0) for x in (self.whitened(points), slopes @ self.factor))
        spread, steepness = (x.T @ x + _WEIGHT_OF_FORMER * np.eye(x.shape[1]) for x in centred)
        root, inverse_root = _power(steepness, 0.5), _power(steepness, -0.5)
        covariance = inverse_root @ _power(root @ spread @ root, 0.5) @ inverse_root
        return Whitening(points.mean(axis=0), self.factor @ _power(covariance, 0.5))


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.maximum(values, 1e-12) ** exponent) @ axes.T
