"""The section `[migration]`."""

from typing import Literal, Self

from pydantic import model_validator

from stochpop.spec.fields import AgeDefinition, Section, YearlyPath, tables_among

_VOLUMES = {"gross": ("immigration", "emigration"), "net": ("net_migration",), "none": ()}


class Migration(Section):
    method: Literal["gross", "net", "none"]
    immigration: YearlyPath | None = None
    emigration: YearlyPath | None = None
    net_migration: YearlyPath | None = None
    profiles: str | None = None
    immigration_ages: AgeDefinition = "event"
    emigration_ages: AgeDefinition = "event"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        return self._check_needs(self.method, _VOLUMES)

    def volumes(self) -> tuple[str, ...]:
        """The indicators that the method sets."""
        return _VOLUMES[self.method]

    def table_names(self) -> list[str]:
        return tables_among(self.profiles, *(getattr(self, name) for name in self.volumes()))
