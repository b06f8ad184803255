"""JSON-stat data sets, as Eurostat serves them."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from stochpop.data.reading.formats.cube import dimensions_of_cube
from stochpop.data.reading.formats.grid import cell_of
from stochpop.data.reading.formats.publishers import title_of_data_set
from stochpop.data.reading.labels.columns import Role
from stochpop.data.reading.labels.countries import country_of_code
from stochpop.data.reading.labels.measures import power_of_ten
from stochpop.data.reading.raw import Dimension, Publisher, RawTable
from stochpop.data.reading.sources import check_values

_ROLES = {"time": Role.TIME, "geo": Role.REGION}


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
    by_eurostat = _is_by_eurostat(dataset, ids)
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
        for kind, keys in (dataset.get("role") or described.get("role") or {}).items():
            if kind in _ROLES and key in (keys or []) and (kind == "time" or len(keys) == 1):
                dimensions[index] = replace(dimensions[index], role=_ROLES[kind])
        if key == "geo" and not by_eurostat:
            dimensions[index] = replace(dimensions[index], role=Role.REGION)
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
        list(map(str, np.ravel(dataset.get("note") or []))),
    )


def _is_by_eurostat(dataset: dict[str, Any], ids: list[str]) -> bool:
    """Its codes are read, and not its labels. Without a source, the codes of its places tell."""
    if source := dataset.get("source") or (dataset.get("extension") or {}).get("agencyId"):
        return bool(re.search(r"\b(estat|eurostat)\b", str(source), re.IGNORECASE))
    if "geo" not in ids:
        return False
    places = dataset["dimension"]["geo"]["category"]
    are_countries = (country_of_code(x[:2]) or x[:2] in ("EU", "EA", "EF") for x in _codes(places))
    is_alike = bool({"unit", "freq", "indic_de"} & set(ids)) and all(are_countries)
    return is_alike or not places.get("label")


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
    multiplier = power_of_ten(int(unit.get("multiplier") or 0))
    return multiplier or str(unit.get("label") or unit.get("base") or "")


def _flags(status: Any, positions: np.ndarray) -> list[Dimension]:
    if isinstance(status, list) and len(status) > 1:
        status = {str(position): flag for position, flag in enumerate(status)}
    if not isinstance(status, dict):
        return []
    return [Dimension.of("flags", (str(status.get(str(x)) or "") for x in positions), Role.FLAG)]
