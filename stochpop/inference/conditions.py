"""A condition, or view: a value or an 80% range for an indicator, in one year or on average."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from stochpop.data.table import number
from stochpop.inference.questions import checked_year
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.places import of_model
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.notes import Note, term
from stochpop.uncertainty.indicators import OF_GROUPS, REGIONAL_INDICATORS


class Condition(NamedTuple):
    indicator: str
    year: int
    low: float
    high: float
    last_year: int | None = None  # of a period that starts in `year`
    region: str | None = None  # a code; None is the whole
    label: str = ""

    @property
    def last(self) -> int:
        return self.last_year or self.year

    @property
    def subject(self) -> tuple:
        return self.indicator, self.year, self.last, self.region

    @property
    def when(self) -> str:
        return f"{self.year}-{self.last}" if self.last_year else str(self.year)

    def mean_of(self, values: np.ndarray, base_year: int) -> np.ndarray:
        """Of `values[..., year]`, over its years."""
        return values[..., self.year - base_year : self.last - base_year + 1].mean(axis=-1)

    def name(self) -> Note:
        """Short, for lists."""
        if self.label:
            return Note("'{label}'", label=Note.verbatim(self.label))
        what = Note("{name} in {when}", name=term(self.indicator), when=self.when)
        return Note("{what} ({region})", what=what, region=self.region) if self.region else what

    def __str__(self) -> str:
        value = f"{number(self.low)}" + (f" to {number(self.high)}" if self.high > self.low else "")
        where = f" ({self.region})" if self.region else ""
        text = f"{self.indicator} of {value} in {self.when}{where}"
        return f"'{self.label}' ({text})" if self.label else text


def stated(
    files: ModelFiles,
    known: Sequence[str],
    derived: Iterable[str],
    indicator: str,
    years: Any,
    value: Any,
    region: str | None,
    label: str,
) -> Condition:
    """From what a user gave. `known` are the whole's own indicators."""
    spec, places = files.spec, of_model(files)
    if region is not None and region != spec.region:
        if spec.regions is None and spec.towns is None:
            raise StochpopError(f"This model has no regions but {spec.region}, so not {region!r}.")
        if (region := places.code_of(region)) in places.towns:
            raise StochpopError(
                f"A view cannot be of a town, such as {places.described(region)}. State one of its "
                "region, or give the town a housing plan."
            )
    region = None if region == spec.region else region
    if region is not None:
        known = [x for x in REGIONAL_INDICATORS if spec.foreign or x not in OF_GROUPS]
    if indicator not in (known := [*known, *derived]):
        raise StochpopError(unknown("indicator" + " of a region" * bool(region), indicator, known))
    period = list(years) if isinstance(years, list | tuple | np.ndarray) else [years, years]
    if len(period) != 2:
        raise StochpopError(f"A period is its first and its last year, not {years!r}.")
    span = np.array([spec.base_year, spec.horizon])
    first, last = (checked_year(indicator, year, known, span) for year in period)
    if first > last:
        raise StochpopError(f"The period {first}-{last} is upside down: give its first year first.")
    ends = np.ravel(value) if np.shape(value) in ((), (2,)) else np.array([np.nan])
    if ends.dtype.kind not in "iuf" or not (np.isfinite(ends).all() and ends[0] <= ends[-1]):
        raise StochpopError(
            f"A condition is a number or a rising pair of them, not {value!r}. Of an 80% range for "
            f"{indicator}, give the lower end first."
        )
    low, high = float(ends[0]), float(ends[-1])
    return Condition(
        indicator, first, low, high, last if last > first else None, region, str(label)
    )
