"""The section `[mortality]`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from stochpop.modelfile.fields import BySex, Points, Section, Year, tables_among
from stochpop.modelfile.paths import YearlyPath


class HorizonLaw(Section):
    """The Heligman-Pollard table that mortality moves towards."""

    year: Year
    e0: BySex
    childhood_times: BySex = (1.0, 1.0)
    hump_times: BySex = (1.0, 1.0)
    second_hump_times: float = 1.0


class Mortality(Section):
    method: Literal[
        "interpolated-tables", "transition", "heligman-pollard", "exponential-trend", "calvet"
    ]
    e0_male: YearlyPath | None = None
    e0_female: YearlyPath | None = None
    e0_shocks: dict[str, BySex] = {}
    tables: str | None = None
    # interpolated-tables
    horizon_table: str | None = None
    smooth: bool = False
    # heligman-pollard
    horizon_law: HorizonLaw | None = None
    # exponential-trend
    years: int = Field(default=10, ge=3, le=100)
    # calvet
    law_male: dict[str, Points] = {}
    law_female: dict[str, Points] = {}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.e0_male is None) != (self.e0_female is None):
            raise ValueError("give both 'e0_male' and 'e0_female', or neither")
        if self.method == "interpolated-tables" and self.tables is None and self.e0_male is None:
            raise ValueError("give 'e0_male' and 'e0_female', or 'tables', or all three")
        for year in self.e0_shocks:
            if not year.isdecimal():
                raise ValueError(f"e0_shocks: {year!r} is not a year")
        needs = {
            "transition": ("e0_male",),
            "heligman-pollard": ("horizon_law",),
            "exponential-trend": ("tables",),
        }
        return self._check_needs(self.method, needs)  # type: ignore[arg-type]

    def table_names(self) -> list[str]:
        return tables_among(self.e0_male, self.e0_female, self.tables, self.horizon_table)
