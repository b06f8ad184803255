"""The kinds of value that the sections of `model.toml` share."""

import math
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PlainValidator

FROM_HISTORY = "from-history"


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _path(value: object) -> str | float | dict[int, float]:
    if isinstance(value, str):
        return value
    if isinstance(value, int | float) and is_number(value):
        return float(value)
    if (
        isinstance(value, dict)
        and value
        and all(str(year).isdecimal() and is_number(x) for year, x in value.items())
    ):
        return {int(year): float(x) for year, x in value.items()}
    raise ValueError(
        "give a table's file name, a number, values by year as in { 2026 = 1.1, 2050 = 1.3 }, "
        f'or "{FROM_HISTORY}"'
    )


YearlyPath = Annotated[str | float | dict[int, float], PlainValidator(_path)]
Year = Annotated[int, Field(ge=1800, le=2400)]
Percent = Annotated[float, Field(gt=0, le=100)]
AgeDefinition = Literal["event", "cohort"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    def _check_needs(self, method: str, needs: dict[str, tuple[str, ...]]) -> Self:
        for key in needs[method]:
            if getattr(self, key) is None:
                raise ValueError(f"the method {method!r} needs the key {key!r}")
        return self


def tables_among(*values: object) -> list[str]:
    return [x for x in values if isinstance(x, str) and x != FROM_HISTORY]
