"""The answers to what a file may leave unsaid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

from stochpop.data.table import MEASURES
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.limits import check_whole_number
from stochpop.support.notes import Note

_CHOICES = {"measure": MEASURES, "decimal": ("point", "comma"), "origin": ("first", "second")}


@dataclass(frozen=True)
class Options:
    """The keywords of `read`, which describes them."""

    measure: str | None = None
    year: int | None = None
    region: str | None = None
    decimal: str | None = None
    scale: float | None = None
    origin: str | None = None
    select: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise StochpopError(unknown(name, getattr(self, name), choices))
        if self.year is not None:
            check_whole_number("year", self.year, 1600, 2399)
        if self.region is not None and not (isinstance(self.region, str) and self.region.strip()):
            raise StochpopError(f"region must be a name or a code, not {self.region!r}.")
        scale = 1 if self.scale is None else self.scale
        if not isinstance(scale, Real) or not 0 < float(scale) < math.inf:
            raise StochpopError(f"scale must be a number above zero, not {self.scale!r}.")
        if not isinstance(self.select, Mapping | None):
            raise StochpopError(f"select must map columns to labels, not {self.select!r}.")


def how_to_give(option: str, example: object) -> Note:
    """Where an option goes. Files given to other commands take none, and are converted first."""
    flag = example
    if isinstance(example, dict):
        flag = '"{}={}"'.format(*next(iter(example.items())))
    return Note(
        "`stochpop convert --{option} {flag}` (in Python, stochpop.read with {option}={example})",
        option=option,
        flag=str(flag),
        example=repr(example),
    )
