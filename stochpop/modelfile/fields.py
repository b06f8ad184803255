"""What the sections of `model.toml` share: kinds of value, and problems put into words."""

import math
from collections.abc import Sequence
from types import UnionType
from typing import Annotated, Any, Literal, Self, Union, get_origin

from pydantic import BaseModel, ConfigDict, Field, PlainValidator

from stochpop.support.errors import unknown

FROM_HISTORY = "from-history"


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def by_year(value: Any) -> dict[int, float]:
    """A number or values by year, as points to join with straight lines."""
    points = value if isinstance(value, dict) else {0: value}
    if not points or not all(str(year).isdecimal() and is_number(x) for year, x in points.items()):
        raise ValueError("give a number, or values by year as in { 2026 = 1, 2040 = 1.1 }")
    return {int(year): float(points[year]) for year in sorted(points, key=int)}


def _factor(value: object) -> dict[int, float]:
    points = by_year(value)
    if not all(0 <= x <= 100 for x in points.values()):
        raise ValueError("a factor is from 0 to 100")
    return points


def _by_sex(value: Any) -> tuple[float, float]:
    pair = value if isinstance(value, list | tuple) else [value, value]
    if len(pair) != 2 or not all(map(is_number, pair)):
        raise ValueError("give one number, or two as [men, women]")
    return float(pair[0]), float(pair[1])


Points = Annotated[dict[int, float], PlainValidator(by_year)]
Factor = Annotated[dict[int, float], PlainValidator(_factor)]
BySex = Annotated[tuple[float, float], PlainValidator(_by_sex)]
Year = Annotated[int, Field(ge=1800, le=2400)]
Percent = Annotated[float, Field(gt=0, le=100)]
AgeDefinition = Literal["event", "cohort"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    def _check_needs(self, method: str, needs: dict[str, tuple[str, ...]]) -> Self:
        for key in needs.get(method, ()):
            if getattr(self, key) is None:
                raise ValueError(f"the method {method!r} needs the key {key!r}")
        return self


def tables_among(*values: object) -> list[str]:
    """The file names among `values`, and inside those that are sections."""
    names = [x for x in values if isinstance(x, str) and x != FROM_HISTORY]
    return names + [name for x in values if hasattr(x, "table_names") for name in x.table_names()]


def describe(problem: Any, schema: type[BaseModel]) -> str:
    """One of pydantic's findings in plain words."""
    if problem["type"] == "extra_forbidden":
        return unknown("key", problem["loc"][-1], _keys_at(schema, problem["loc"][:-1]))
    if problem["type"] == "missing":
        return "this key is missing."
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
    given = "" if isinstance(problem["input"], dict) else f" (found {problem['input']!r})"
    return f"{message.rstrip('.')}{given}."


def _keys_at(section: Any, location: Sequence[str | int]) -> list[str]:
    for key in location:
        is_section = isinstance(section, type) and issubclass(section, BaseModel)
        section = section.model_fields[key].annotation if is_section else section.__args__[-1]
        if get_origin(section) in (Union, UnionType):
            section = section.__args__[0]  # an optional section
    return list(section.model_fields)
