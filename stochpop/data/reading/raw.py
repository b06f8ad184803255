"""A table as its file has it: each value with its labels, none of them yet understood."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, NoReturn, Self

import numpy as np

from stochpop.data.reading.labels.columns import Role
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, some_of

Notify = Callable[[Note], None]


class NotOurTable(StochpopError):
    """No table, or none of a known measure. A workbook may hold such sheets beside its data."""


class Publisher(Enum):
    """Whose conventions a file follows."""

    INE = auto()
    EUROSTAT = auto()
    UN = auto()
    HMD = auto()
    TIDY = auto()  # stochpop's own layout, in which nothing is guessed and no row is left out
    OTHER = auto()


@dataclass(frozen=True)
class Dimension:
    """One label for each value. Distinct labels are few, so each is understood only once."""

    name: str
    labels: Sequence[str]
    codes: np.ndarray
    role: Role = Role.UNKNOWN

    @classmethod
    def of(cls, name: str, labels: Iterable[str], role: Role = Role.UNKNOWN) -> Self:
        index: dict[str, int] = {}
        codes = [index.setdefault(label.strip(), len(index)) for label in labels]
        return cls(name, list(index), np.array(codes, dtype=np.int32), role)

    def take(self, rows: np.ndarray) -> Self:
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.labels)) > 0
        labels = [label for label, is_used in zip(self.labels, used, strict=True) if is_used]
        return replace(self, labels=labels, codes=(np.cumsum(used, dtype=np.int32) - 1)[codes])

    def spread(self, meanings: Sequence[Any], dtype: type = object) -> np.ndarray:
        """From one meaning a label to one a value."""
        known: np.ndarray = np.array(meanings, dtype=dtype)
        if len(known) == 1:
            return known.repeat(len(self.codes), axis=0)
        return known.take(self.codes, axis=0)

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        return self.spread([bool(test(label)) for label in self.labels], bool)

    def relabel(self, labels: Iterable[str], role: Role | None = None) -> Self:
        merged = self.of(self.name, labels, role or self.role)
        return replace(merged, codes=merged.codes[self.codes])


@dataclass(frozen=True)
class RawTable:
    name: str
    dimensions: Sequence[Dimension]
    values: np.ndarray  # floats, or objects where some are still text
    positions: np.ndarray
    locate: Callable[[int], str]  # from a position to its place, for messages
    titles: Sequence[str] = ()  # the most specific first
    publisher: Publisher = Publisher.OTHER
    remarks: Sequence[str] = ()  # footnotes

    def take(self, rows: np.ndarray) -> Self:
        if rows.dtype == bool and rows.all():
            return self
        dimensions = [dimension.take(rows) for dimension in self.dimensions]
        return replace(
            self, dimensions=dimensions, values=self.values[rows], positions=self.positions[rows]
        )

    def having(self, *roles: Role) -> list[Dimension]:
        return [dimension for dimension in self.dimensions if dimension.role in roles]

    def constant(self, label: str, role: Role = Role.UNKNOWN, name: str = "") -> Dimension:
        return Dimension(name, [label], np.zeros(len(self.values), dtype=np.int32), role)

    def place(self, row: int) -> str:
        return self.locate(int(self.positions[row]))

    def refuse(self, dimension: Dimension, label: str, cause: str) -> NoReturn:
        """Raise about the first value that has this label."""
        row = int(np.argmax(dimension.codes == list(dimension.labels).index(label)))
        raise StochpopError(f"{self.place(row)}: {cause}")


def quoted(labels: Iterable[str], most: int = 5) -> Note:
    """A few labels for a message."""
    shown = [repr(label if len(label) <= 90 else label[:87] + "...") for label in labels]
    return some_of(shown, most)
