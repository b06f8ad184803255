"""Reading `model.toml`, with errors that name the line and the key."""

import re
import tomllib
from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel, ValidationError

from stochpop.errors import StochpopError, unknown
from stochpop.spec.schema import FORMAT, Spec

_MOST_PROBLEMS = 5
CENTRAL = "central"


def parse(text: str, place: str) -> dict[str, Spec]:
    """The specification of every scenario by name, with the central one first."""
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise StochpopError(f"{place}: not valid TOML: {error}.") from None
    if isinstance(document.get("format"), int) and document["format"] > FORMAT:
        raise StochpopError(
            f"{place} has format {document['format']}, and this stochpop reads up to {FORMAT}. "
            "Upgrade stochpop."
        )
    specs = {CENTRAL: _validated(document, text, place, ())}
    for name, variant in specs[CENTRAL].scenarios.items():
        if name == CENTRAL:
            raise StochpopError(f"{place}: scenarios.{name}: that name is the model's own.")
        changed = {
            section: document[section] | getattr(variant, section)
            for section in ("fertility", "mortality", "migration")
        }
        specs[name] = _validated(document | changed, text, place, ("scenarios", name))
    return specs


def describe(problem: Any, schema: type[BaseModel]) -> str:
    """One of pydantic's findings in plain words."""
    if problem["type"] == "extra_forbidden":
        return unknown("key", problem["loc"][-1], _keys_at(schema, problem["loc"][:-1]))
    if problem["type"] == "missing":
        return "this key is missing."
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
    given = "" if isinstance(problem["input"], dict) else f" (found {problem['input']!r})"
    return f"{message.rstrip('.')}{given}."


def _validated(document: dict[str, Any], text: str, place: str, prefix: tuple[str, ...]) -> Spec:
    try:
        return Spec.model_validate(document)
    except ValidationError as error:
        lines = []
        for problem in error.errors()[:_MOST_PROBLEMS]:
            keys = [key for key in (*prefix, *problem["loc"]) if isinstance(key, str)]
            number = _line_of(text, keys)
            where = f"{place}, line {number}" if number else place
            lines.append(": ".join(filter(None, [where, ".".join(keys), describe(problem, Spec)])))
        raise StochpopError("\n".join(lines)) from None


def _keys_at(section: Any, location: Sequence[str | int]) -> list[str]:
    for key in location:
        is_section = isinstance(section, type) and issubclass(section, BaseModel)
        section = section.model_fields[key].annotation if is_section else section.__args__[-1]
    return list(section.model_fields)


def _line_of(text: str, keys: list[str]) -> int | None:
    """The line that sets `keys`, or else the heading of their section. tomllib keeps neither."""
    section: list[str] = []
    heading_line = None
    for number, line in enumerate(text.splitlines(), 1):
        if heading := re.match(r"\s*\[+([\w.-]+)\]", line):
            section = heading[1].split(".")
            if section in (keys, keys[:-1]):
                heading_line = heading_line or number
        elif (key := re.match(r"\s*([\w.-]+)\s*=", line)) and section + key[1].split(".") == keys:
            return number
    return heading_line
