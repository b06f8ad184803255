"""The section `[fertility]`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from stochpop.spec.fields import Section, YearlyPath, tables_among


class Fertility(Section):
    method: Literal["schedules", "beta"]
    tfr: YearlyPath
    schedules: str | None = None
    mean_age: YearlyPath | None = None
    variance: float = Field(default=32.0, ge=4, le=100)
    male_share_of_births: float = Field(default=0.5146, ge=0.4, le=0.6)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        return self._check_needs(self.method, {"schedules": ("schedules",), "beta": ("mean_age",)})

    def table_names(self) -> list[str]:
        return tables_among(self.tfr, self.schedules, self.mean_age)
