"""Telling what is left out of a table: each label, with what it counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochpop.data.reading.numerals import is_gap, sure_value
from stochpop.data.reading.raw import Dimension, quoted
from stochpop.data.table import number
from stochpop.support.notes import Note

_MOST_LABELS = 5


class LeftOut(NamedTuple):
    """Some values of a table, as numbers or still as text, and their labels."""

    labels: Dimension
    values: np.ndarray

    @classmethod
    def of(cls, dimension: Dimension, values: np.ndarray, rows: np.ndarray) -> "LeftOut":
        return cls(dimension.take(rows), np.asarray(values)[rows])


def tallied(*parts: LeftOut) -> Note:
    """As in `'Median age' (2 values, 81.2 in all) and 3 more`."""
    found = [(label, x, code) for x in parts for code, label in enumerate(x.labels.labels)]
    shown = [_tally(label, x.values[x.labels.codes == i]) for label, x, i in found[:_MOST_LABELS]]
    if len(found) == len(shown):
        return Note("{labels}", labels=shown)
    return Note("{labels} and {count} more", labels=shown, count=len(found) - len(shown))


def _tally(label: str, cells: np.ndarray) -> Note:
    name = quoted([label])
    if cells.dtype == object:
        given: Sequence = [x for x in cells.tolist() if not is_gap(x)]
        values = np.array(list(map(sure_value, given)), float)
    else:
        given = values = cells[~np.isnan(cells)]
    if not len(given):
        return name
    if np.isnan(values).any():  # its decimal mark is not settled, or it is no number
        first = str(given[0]).strip()
        return Note(
            "{label} ({count:,} value(s), the first is {first})",
            label=name,
            count=len(given),
            first=first,
        )
    if len(given) == 1:
        return Note("{label} ({value})", label=name, value=number(values[0]))
    total = number(values.sum())
    return Note(
        "{label} ({count:,} values, {total} in all)", label=name, count=len(given), total=total
    )
