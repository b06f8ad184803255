"""Writing a model file."""

from collections.abc import Mapping
from typing import Any

import tomlkit


def priors_section(ranges: Mapping[str, tuple[float, float]]) -> dict[str, Any]:
    section: dict[str, dict[str, Any]] = {}
    for name, ends in ranges.items():
        group, key = name.split(".")
        low, high = (float(f"{end:.5g}") for end in ends)
        section.setdefault(group, {})[key] = [low, high] if low < high else low
    return section


def to_toml(document: Mapping[str, Any]) -> str:
    file = tomlkit.item(dict(document))
    for value in file.values():
        if isinstance(value, tomlkit.items.Array) and len(value) > 1:
            value.multiline(True)
    return file.as_string()
