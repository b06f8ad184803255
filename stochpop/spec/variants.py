"""The sections that vary a model's hypotheses: for a scenario, or for its foreign population."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from stochpop.spec.fields import Section, is_number, tables_among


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


Addend = Annotated[dict[int, float], PlainValidator(by_year)]
Factor = Annotated[dict[int, float], PlainValidator(_factor)]


class Adjust(Section):
    """Changes to the rates and flows, whichever methods gave them."""

    fertility: Literal["constant", "replacement"] | None = None
    mortality: Literal["constant"] | None = None
    tfr_plus: Addend | None = None
    immigration_times: Factor | None = None
    emigration_times: Factor | None = None
    net_migration_plus_per_1000: Addend | None = None


class Foreign(Section):
    """The foreign population. Its keys replace those of the natives' sections."""

    by: Literal["birthplace", "nationality"] = "birthplace"
    population: str | None = None
    native_share_of_births: float | None = Field(default=None, ge=0, le=1)
    fertility: dict[str, Any] = {}
    migration: dict[str, Any] = {}

    @model_validator(mode="after")
    def _has_a_rule_for_the_newborn(self) -> Self:
        if self.by == "nationality" and self.native_share_of_births is None:
            raise ValueError(
                "by nationality, give 'native_share_of_births': the share of the children of "
                "foreign mothers who are nationals"
            )
        if self.by == "birthplace" and self.native_share_of_births is not None:
            raise ValueError("by birthplace, all are born native: remove 'native_share_of_births'")
        return self

    def newborn_groups(self) -> list[list[float]]:
        """By the group of the mother and of the child."""
        native = 1.0 if self.native_share_of_births is None else self.native_share_of_births
        return [[1.0, 0.0], [native, 1 - native]]

    def table_names(self) -> list[str]:
        return tables_among(self.population)


class Variant(Section):
    """A named scenario: the keys that it gives replace those of the central one."""

    description: str = ""
    fertility: dict[str, Any] = {}
    mortality: dict[str, Any] = {}
    migration: dict[str, Any] = {}
    adjust: dict[str, Any] = {}
    foreign: dict[str, Any] = {}
