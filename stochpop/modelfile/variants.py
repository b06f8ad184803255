"""The sections that vary a model's hypotheses: for a scenario, or for its foreign population."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from stochpop.modelfile.fields import Factor, Points, Section, Year, tables_among
from stochpop.support.notes import Note


class LeverTiming(Section):
    """When a lever starts, and how many years it takes to reach its level."""

    from_year: Year | None = None
    phase_in_years: int = Field(default=0, ge=0, le=150)


class Levers(LeverTiming):
    """Levels that take the place of the model's paths, as `stochpop solve` finds them.

    Its own timing is that of each lever that has none under `timing`.
    """

    tfr: float | None = Field(default=None, ge=0.05, le=12)
    immigration: float | None = Field(default=None, ge=0)
    emigration: float | None = Field(default=None, ge=0)
    net_migration: float | None = None
    timing: dict[Literal["tfr", "immigration", "emigration", "net_migration"], LeverTiming] = {}

    def levels(self) -> dict[str, float]:
        return self.model_dump(exclude={*LeverTiming.model_fields, "timing"}, exclude_none=True)

    def timing_of(self, name: str) -> LeverTiming:
        own = {str(x): y for x, y in self.timing.items()}
        return own.get(
            name, LeverTiming(from_year=self.from_year, phase_in_years=self.phase_in_years)
        )

    def with_lever(self, name: str, level: float, timing: LeverTiming) -> "Levers":
        """The others keep their timing."""
        others = {x: self.timing_of(x) for x in self.levels() if x != name}
        own = {"timing": {x: y for x, y in others.items() if y != timing}, name: level}
        return self.model_copy(update=dict(timing) | own)


class Solved(Section):
    """The question that `stochpop solve` answered, for the report to state."""

    indicator: str
    value: float
    year: Year | None = None
    lever: str
    level: float | None = None
    chance: float | None = Field(default=None, ge=0.01, le=0.99)
    side: Literal["at-least", "at-most"] | None = None
    draws: int | None = Field(default=None, ge=1)  # by which the chance was judged


class Adjust(Section):
    """Changes to the rates and flows, whichever methods gave them."""

    fertility: Literal["constant", "replacement"] | None = None
    mortality: Literal["constant"] | None = None
    tfr_plus: Points | None = None
    immigration_times: Factor | None = None
    emigration_times: Factor | None = None
    net_migration_plus_per_1000: Points | None = None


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


def _text(value: object) -> Note | str:
    if not isinstance(value, Note | str):
        raise ValueError("give a text in quotes")
    return value


class Variant(Section):
    """A named scenario: the keys that it gives replace those of the central one."""

    description: Annotated[Note | str, PlainValidator(_text)] = ""
    fertility: dict[str, Any] = {}
    mortality: dict[str, Any] = {}
    migration: dict[str, Any] = {}
    adjust: dict[str, Any] = {}
    foreign: dict[str, Any] = {}
