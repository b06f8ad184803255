"""JSON-stat data sets, as Eurostat serves them."""

import math
from typing import Any

import numpy as np

from stochpop.data.reading.formats.cube import dimensions_of_cube
from stochpop.data.reading.formats.grid import cell_of
from stochpop.data.reading.formats.publishers import title_of_data_set
from stochpop.data.reading.raw import Publisher, RawTable
from stochpop.data.reading.sources import check_values


def dataset_in(document: Any) -> dict[str, Any] | None:
    """The document itself, or the one data set that a bundle of version 1 wraps."""
    if not isinstance(document, dict):
        return None
    if "dimension" in document:
        return document
    return dataset_in(*document.values()) if len(document) == 1 else None


def read(dataset: dict[str, Any], name: str) -> RawTable:
    described = dataset["dimension"]
    ids = dataset.get("id") or described["id"]
    by_eurostat = str(dataset.get("source", "")).lower() in ("estat", "eurostat") or "geo" in ids
    axes = [_axis(key, described[key], by_eurostat) for key in ids]
    sizes = [len(labels) for _, labels in axes]
    if sizes != [int(size) for size in dataset.get("size") or described["size"]]:
        raise ValueError("'size' does not match the dimensions")
    stored = dataset["value"]
    check_values(len(stored), name)
    if isinstance(stored, dict):
        positions, stored = np.array(list(map(int, stored)), dtype=np.int64), stored.values()
    elif len(stored) == math.prod(sizes):
        positions = np.arange(len(stored))
    else:
        raise ValueError(f"it has {len(stored)} values for {math.prod(sizes)} cells")
    if not len(positions):
        raise ValueError("it holds no values")
    if positions.min() < 0 or positions.max() >= math.prod(sizes):
        raise ValueError("a value lies outside the dimensions")
    code = (dataset.get("extension") or {}).get("id")
    return RawTable(
        name,
        dimensions_of_cube(axes, positions),
        np.array([cell_of(value) for value in stored], dtype=object),
        positions,
        lambda position: f"{name}, value {position}",
        [str(dataset.get("label", "")), title_of_data_set(f"ESTAT:{code}")],
        Publisher.EUROSTAT if by_eurostat else Publisher.OTHER,
    )


def _axis(key: str, dimension: dict[str, Any], by_code: bool) -> tuple[str, list[str]]:
    category = dimension["category"]
    labels = category.get("label", {})
    index = category.get("index", list(labels))
    codes = sorted(index, key=lambda code: int(index[code])) if isinstance(index, dict) else index
    if by_code:
        return key, [str(code) for code in codes]
    return str(dimension.get("label", key)), [str(labels.get(code, code)) for code in codes]
