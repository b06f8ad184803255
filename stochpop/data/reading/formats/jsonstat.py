"""JSON-stat data sets, as Eurostat serves them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from stochpop.data.reading.formats.cube import dimensions_of_cube
from stochpop.data.reading.formats.grid import cell_of
from stochpop.data.reading.formats.publishers import title_of_data_set
from stochpop.data.reading.labels.columns import Role
from stochpop.data.reading.raw import Dimension, Publisher, RawTable
from stochpop.data.reading.sources import check_values

_MULTIPLIERS = {0: "", 3: "thousands", 6: "millions"}  # by the power of ten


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
    dimensions = dimensions_of_cube(axes, positions)
    for index, key in enumerate(ids):
        if key in (dataset.get("role") or described.get("role") or {}).get("time", []):
            dimensions[index] = replace(dimensions[index], role=Role.TIME)
        for role, labels in _stated(described[key]).items():
            by_label = dict(zip(axes[index][1], labels, strict=True))
            stated = (by_label.get(x, "") for x in dimensions[index].labels)
            dimensions.append(replace(dimensions[index].relabel(stated, role), name="heading"))
    return RawTable(
        name,
        [*dimensions, *_flags(dataset.get("status"), positions)],
        np.array([cell_of(value) for value in stored], dtype=object),
        positions,
        lambda position: f"{name}, value {position}",
        [str(dataset.get("label", "")), title_of_data_set(f"ESTAT:{code}")],
        Publisher.EUROSTAT if by_eurostat else Publisher.OTHER,
    )


def _codes(category: dict[str, Any]) -> list[str]:
    index = category.get("index", list(category.get("label", {})))
    return sorted(index, key=lambda code: int(index[code])) if isinstance(index, dict) else index


def _axis(key: str, dimension: dict[str, Any], by_code: bool) -> tuple[str, list[str]]:
    codes, labels = _codes(dimension["category"]), dimension["category"].get("label", {})
    if by_code:
        return key, [str(code).strip() for code in codes]
    return str(dimension.get("label", key)), [str(labels.get(x, x)).strip() for x in codes]


def _stated(dimension: dict[str, Any]) -> dict[Role, list[str]]:
    """The unit and the reference day of each category, where the data set gives them."""
    units = dimension["category"].get("unit") or {}
    days = (dimension.get("extension") or {}).get("refperiod") or {}
    codes = _codes(dimension["category"])
    found = {
        Role.UNIT: [_unit(units.get(code) or {}) for code in codes],
        Role.DAY: [str(days.get(code, "")) for code in codes],
    }
    return {role: labels for role, labels in found.items() if any(labels)}


def _unit(unit: dict[str, Any]) -> str:
    power = int(unit.get("multiplier") or 0)
    if power not in _MULTIPLIERS:
        raise ValueError(f"its multiplier of {power} is not read")
    return _MULTIPLIERS[power] or str(unit.get("label") or unit.get("base") or "")


def _flags(status: Any, positions: np.ndarray) -> list[Dimension]:
    if isinstance(status, list) and len(status) > 1:
        status = {str(position): flag for position, flag in enumerate(status)}
    if not isinstance(status, dict):
        return []
    return [Dimension.of("flags", (str(status.get(str(x)) or "") for x in positions), Role.FLAG)]
