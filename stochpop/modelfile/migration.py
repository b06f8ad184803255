"""The section `[migration]`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from stochpop.modelfile.fields import AgeDefinition, Factor, Section, tables_among
from stochpop.modelfile.paths import YearlyPath

_VOLUMES = {"gross": ("immigration", "emigration"), "net": ("net_migration",), "none": ()}


class Stream(Section):
    """Migrants with hypotheses of their own, such as nationals or foreigners."""

    immigration: YearlyPath | None = None
    emigration: YearlyPath | None = None
    immigration_male_share: YearlyPath | None = None
    emigration_male_share: YearlyPath | None = None

    def table_names(self) -> list[str]:
        return tables_among(*(getattr(self, key) for key in Stream.model_fields))


class Migration(Stream):
    method: Literal["gross", "net", "none"]
    net_migration: YearlyPath | None = None
    net_by_age: str | None = None
    departures: str | None = None
    streams: dict[str, Stream] = {}
    profiles: str | None = None
    profile_years: int | None = Field(default=None, ge=1, le=100)
    smoothing: Literal[2008, 2014] | None = None
    immigration_ages: AgeDefinition = "event"
    emigration_ages: AgeDefinition = "event"
    emigration_by: Literal["counts", "rates"] = "counts"
    emigration_index: Factor | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for name in self.volumes():
            if not self.streams_of(name):
                raise ValueError(f"the method {self.method!r} needs the key {name!r}")
        for key in ("net_by_age", "departures"):
            if getattr(self, key) and self.method == "gross":
                raise ValueError(f"{key!r} goes with the method 'net'")
        return self

    def streams_of(self, volume: str) -> dict[str, Stream]:
        """Those that add up to `volume`. The section's own key goes before its streams."""
        if getattr(self, volume) is not None:
            return {"": self}
        return {name: x for name, x in self.streams.items() if getattr(x, volume, None) is not None}

    def volumes(self) -> tuple[str, ...]:
        """The indicators that the method sets. Rates of emigration need no volume."""
        by_index = self.emigration_index is not None or not self.streams_of("emigration")
        if self.method == "gross" and self.emigration_by == "rates" and by_index:
            return ("immigration",)
        return _VOLUMES[self.method]

    def table_names(self) -> list[str]:
        own = tables_among(
            self.profiles,
            self.net_migration,
            self.net_by_age,
            self.departures,
            *self.streams.values(),
        )
        return [*super().table_names(), *own]
