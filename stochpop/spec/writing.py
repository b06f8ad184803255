"""Writing a model file."""

import json
from collections.abc import Mapping
from typing import Any


def priors_section(ranges: Mapping[str, tuple[float, float]]) -> dict[str, Any]:
    section: dict[str, dict[str, Any]] = {}
    for name, ends in ranges.items():
        group, key = name.split(".")
        low, high = (float(f"{end:.4g}") for end in ends)
        section.setdefault(group, {})[key] = [low, high] if low < high else low
    return section


def to_toml(document: Mapping[str, Any], heading: str = "") -> str:
    """TOML for nested tables of text, numbers and lists, which JSON spells in the same way."""
    lines, sections = [], []
    for key, value in document.items():
        if isinstance(value, Mapping):
            sections.append(to_toml(value, f"{heading}.{key}" if heading else key))
        elif isinstance(value, list) and len(value) > 1 and isinstance(value[0], str):
            lines += [f"{key} = [", *(f"    {_spelled(item)}," for item in value), "]"]
        elif value is not None:
            lines.append(f"{key} = {_spelled(value)}")
    own = [f"[{heading}]"] * bool(heading and lines) + lines
    return "\n".join(filter(None, ["".join(f"{line}\n" for line in own), *sections]))


def _spelled(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
