"""Rows and columns of cells, as text files, sheets and pandas tables all have them."""

import datetime
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from numbers import Number

import numpy as np
import pandas as pd

from stochpop.data.reading.numerals import Cell, spelled
from stochpop.data.reading.raw import Dimension
from stochpop.data.reading.sources import check_cells

_ROWS_BETWEEN_CHECKS = 1024


@dataclass(frozen=True)
class Grid:
    """Each distinct cell is held once, in `cells`; code 0 is the empty one."""

    name: str
    cells: np.ndarray
    codes: np.ndarray  # [row, column]
    lengths: np.ndarray  # how many cells each row was written with
    locate: Callable[[int, int], str]

    @cached_property
    def filled(self) -> np.ndarray:
        """How many cells of each row are not empty."""
        return np.einsum("rc->r", self.codes != 0, dtype=np.int32)  # far faster than `sum`

    def has_any(self, columns: Iterable[int]) -> np.ndarray:
        """Which rows have a cell in one of these columns."""
        found = np.zeros(len(self.codes), bool)
        for column in columns:
            found |= self.codes[:, column] != 0
        return found

    def row(self, row: int) -> list[Cell]:
        return self.cells[self.codes[row]].tolist()

    def texts(self, row: int) -> list[str]:
        return [label_of(cell) for cell in self.row(row)]

    def dimension(self, name: str, codes: np.ndarray) -> Dimension:
        """The cells with these codes, as labels."""
        positions, distinct = pd.factorize(codes)
        labels = Dimension.of(name, map(label_of, self.cells[distinct]))
        return Dimension(name, labels.labels, labels.codes[positions])


def label_of(cell: Cell) -> str:
    if not isinstance(cell, str):
        return spelled(cell)
    return unicodedata.normalize("NFC", cell).strip().strip("\u200b\ufeff")


def cell_of(value: object) -> Cell:
    """A value from a sheet or from pandas. Numbers stay numbers, so no decimal mark is in doubt."""
    if isinstance(value, str):
        return value
    if pd.isna(value) is True:
        return ""
    if isinstance(value, Number) and not isinstance(value, bool | complex):
        return float(value)  # type: ignore[arg-type]
    if isinstance(value, datetime.date):
        return f"{value.year}-{value.month:02}-{value.day:02}"
    return str(value)


def new_index() -> dict[Cell, int]:
    """It gives each cell that it has not seen the next code."""
    return defaultdict(count(1).__next__, {"": 0})


def grid_of_codes(
    index: dict[Cell, int],
    codes: np.ndarray,
    lengths: np.ndarray,
    name: str,
    locate: Callable[[int, int], str],
) -> Grid:
    cells = np.array(list(index), dtype=object)
    if blank := [code for cell, code in index.items() if isinstance(cell, str) and cell.isspace()]:
        codes[np.isin(codes, blank)] = 0
    return Grid(name, cells, codes, lengths, locate)


def grid_of_rows(
    rows: Iterable[Sequence[Cell]], name: str, locate: Callable[[int, int], str]
) -> Grid:
    index = new_index()
    flat, row_lengths, code_of = array("i"), array("i"), index.__getitem__
    for number, row in enumerate(rows):
        flat.extend(map(code_of, row))
        row_lengths.append(len(row))
        if not number % _ROWS_BETWEEN_CHECKS:
            check_cells(max(len(flat), number), name)
    lengths = np.asarray(row_lengths)
    width = int(lengths.max(initial=1))
    check_cells(width * len(lengths), name)
    codes = np.zeros((len(lengths), width), dtype=np.int32)
    codes[np.arange(width) < lengths[:, None]] = np.asarray(flat)
    return grid_of_codes(index, codes, lengths, name, locate)
