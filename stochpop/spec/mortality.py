"""The section `[mortality]`."""

from typing import Literal

from stochpop.spec.fields import Section, YearlyPath, tables_among


class Mortality(Section):
    method: Literal["interpolated-tables"]
    e0_male: YearlyPath
    e0_female: YearlyPath
    tables: str | None = None

    def table_names(self) -> list[str]:
        return tables_among(self.e0_male, self.e0_female, self.tables)
