"""The section `[regions]`: the parts of a multiregional model."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stochpop.modelfile.fields import BySex, Factor, Section
from stochpop.support.errors import unknown

Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class Region(Section):
    name: str
    parent: str | None = None
    tile: Annotated[list[int], Field(min_length=2, max_length=2)] | None = None
    neighbours: list[str] = []
    brass_male: Pair | None = None
    brass_female: Pair | None = None
    emigration_ratio: BySex | None = None
    moves_index: Factor | None = None


class RegionsSection(Section):
    tables: list[str] = []
    needs: str = ""  # how to get the tables that the model lacks
    of: dict[str, Region] = Field(min_length=1)
    method: Literal["trends", "fading"] = "trends"
    trend_years: int = Field(default=9, ge=3, le=100)
    mean_years: int = Field(default=4, ge=1, le=100)
    emigration_halved_after: float = Field(default=9, gt=0)
    moves_trend: Literal["constant", "regression"] = "constant"
    spread: float = Field(default=1.0, ge=0, le=5)

    @model_validator(mode="after")
    def _is_a_hierarchy(self) -> Self:
        for code, region in self.of.items():
            if not re.fullmatch(r"\w[^\x00-\x1f]*", code):
                raise ValueError(f"of.{code}: a code starts with a letter or a digit")
            if region.parent is not None and region.parent not in self.of:
                raise ValueError(f"of.{code}.parent: {unknown('region', region.parent, self.of)}")
            for other in set(region.neighbours) - set(self.of):
                raise ValueError(f"of.{code}.neighbours: {unknown('region', other, self.of)}")
            if min(region.emigration_ratio or [0]) < 0:
                raise ValueError(f"of.{code}.emigration_ratio cannot be negative")
        for code in self.of:
            self.lineage(code)
        return self

    def lineage(self, code: str) -> list[str]:
        """The region, its parent, and so on up to the last below the whole."""
        line = [code]
        while (parent := self.of[line[-1]].parent) is not None:
            if parent in line:
                raise ValueError(f"of.{code}: its parents go round in a circle")
            line.append(parent)
        return line

    def table_names(self) -> list[str]:
        return self.tables
