"""Long columns of few labels. Rows share their labels' objects, which are quick to compare."""

from collections.abc import Collection
from typing import TypeAlias

import numpy as np
import pandas as pd

Column: TypeAlias = pd.Series | np.ndarray


def coded(column: Column, sort: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """As `pandas.factorize`, in which NaN is a label like any other."""
    values = np.asarray(column)
    keys = np.frombuffer(values.tobytes(), np.intp) if values.dtype == object else values
    if len(keys) and (keys == keys[0]).all():
        return np.zeros(len(keys), np.intp), values[:1]
    if values.dtype != object:
        return pd.factorize(values, sort=sort, use_na_sentinel=False)
    codes, objects = pd.factorize(keys)
    rows = np.empty(len(objects), np.intp)
    rows[codes] = np.arange(len(codes))
    merged, labels = pd.factorize(values[rows], sort=sort, use_na_sentinel=False)
    return merged[codes], labels


def among(column: Column, labels: Collection[object]) -> np.ndarray:
    codes, found = coded(column)
    return np.array([label in labels for label in found], bool)[codes]


def is_used(column: Column) -> bool:
    """Whether any label is not empty."""
    return any(coded(column)[1])
