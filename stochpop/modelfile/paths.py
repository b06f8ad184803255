"""The ways in which `model.toml` can give a value for each year."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field, PlainValidator, ValidationError

from stochpop.modelfile.fields import (
    FROM_HISTORY,
    Points,
    Section,
    Year,
    by_year,
    describe,
    is_number,
    tables_among,
)
from stochpop.support.errors import unknown


class Parabolas(Section):
    method: Literal["parabolas"]
    points: Points
    vertex: list[Literal["start", "end"]] = ["start"]


class Experts(Section):
    method: Literal["experts"]
    points: Points
    blend_years: float = Field(default=2, ge=0, le=50)


class LogisticPath(Section):
    method: Literal["logistic"]
    observed: str = FROM_HISTORY
    since: Year = 1800
    through: Annotated[Points, Field(max_length=1)] | None = None
    floor: float | None = None
    ceiling: float | None = None
    fade_years: float | None = Field(default=None, gt=0)

    def table_names(self) -> list[str]:
        return tables_among(self.observed)


class Returns(Section):
    """Emigration that follows earlier immigration."""

    method: Literal["returns"]
    share: float = Field(ge=0, le=1)
    calendar: list[float] | None = Field(default=None, min_length=1)
    earlier: Points | None = None


Curve: TypeAlias = Parabolas | Experts | LogisticPath | Returns
_CURVES: dict[str, type[Curve]] = {
    "parabolas": Parabolas,
    "experts": Experts,
    "logistic": LogisticPath,
    "returns": Returns,
}


def _curve(keys: dict[str, Any]) -> Curve:
    kind = _CURVES.get(str(keys["method"]))
    if kind is None:
        raise ValueError(unknown("method", keys["method"], _CURVES))
    if isinstance(keys.get("vertex"), str):
        keys = keys | {"vertex": [keys["vertex"]]}
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        problem = error.errors()[0]
        raise ValueError(f"{problem['loc'][0]}: {describe(problem, kind)}") from None


def _path(value: Any) -> str | float | dict[int, float] | Curve:
    if isinstance(value, str):
        return value
    if is_number(value):
        return float(value)
    if isinstance(value, dict) and "method" in value:
        return _curve(value)
    try:
        return by_year(value)
    except ValueError:
        raise ValueError(
            "give a table's file name, a number, values by year as in { 2026 = 1.1, 2050 = 1.3 }, "
            f'a curve with its method, or "{FROM_HISTORY}"'
        ) from None


YearlyPath = Annotated[str | float | dict[int, float] | Curve, PlainValidator(_path)]
