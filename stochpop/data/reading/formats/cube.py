"""Values stored in one list, with the last dimension running fastest."""

import math
from collections.abc import Sequence

import numpy as np

from stochpop.data.reading.raw import Dimension


def dimensions_of_cube(
    axes: Sequence[tuple[str, Sequence[str]]], positions: np.ndarray
) -> list[Dimension]:
    """The labels of the values at `positions`, from the name and the labels of each axis."""
    dimensions, stride = [], math.prod(len(labels) for _, labels in axes)
    for name, labels in axes:
        stride //= len(labels)
        dimensions.append(Dimension.of(name, labels).take(positions // stride % len(labels)))
    return dimensions
