"""The option `rename`: a user's word for a label or a heading that the file spells otherwise."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from stochpop.data.columns import coded
from stochpop.data.reading.formats.grid import Grid, label_of
from stochpop.data.reading.labels.columns import Role
from stochpop.data.reading.labels.dates import parse_period
from stochpop.data.reading.labels.measures import parse_heading
from stochpop.data.reading.labels.text import is_total
from stochpop.data.reading.left_out import LeftOut, tallied
from stochpop.data.reading.numerals import is_gap, is_number, sure_value
from stochpop.data.reading.options import IGNORE
from stochpop.data.reading.raw import Dimension, Notify, RawTable, quoted
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note

_MOST_SUGGESTIONS = 5000


def _spelling(text: object) -> str:
    """A heading may have line breaks, which nobody can type."""
    return " ".join(label_of(str(text)).split())


def _may_be_a_part(label: str) -> bool:
    """Ages and places may be joined. Two totals, days or measures must not be added."""
    heading = parse_heading(label)
    return not (is_total(label) or parse_period(label) or (heading and not heading.age))


class Renaming:
    """For the tables of one file. It keeps track of which of the old names it has met."""

    def __init__(self, pairs: Mapping[str, str] | None, note: Notify) -> None:
        self._new = {_spelling(old): str(new).strip() for old, new in (pairs or {}).items()}
        self._note = note
        self._met: set[str] = set()
        self._others: set[str] = set()

    def of_grid(self, grid: Grid, read: Callable[[Grid], RawTable]) -> RawTable:
        """Words are renamed before `read` finds the layout, which they may decide.

        Numbers are renamed only afterwards, when labels can be told from values.
        """
        if not self._new:
            return read(grid)
        cells, is_part, done = grid.cells.copy(), np.zeros(len(grid.cells), bool), set()
        for code, cell in enumerate(grid.cells):
            new = self._name_for(cell) if isinstance(cell, str) and not is_number(cell) else None
            if new and new != IGNORE:
                cells[code], is_part[code] = new, _may_be_a_part(new)
                done.add(_spelling(cell))
        raw = read(replace(grid, cells=cells))
        if is_part.any():
            raw = _with_parts(raw, _renamed_around(grid, raw, is_part))
        return self.of_table(raw, done)

    def of_table(self, raw: RawTable, done: Collection[str] = ()) -> RawTable:
        """All but the old names that are `done`."""
        if not self._new.keys() - set(done):
            return raw
        self._check_numbers_are_clear(raw)
        raw = self._with_gaps(raw)

        def name_for(text: str, column: str = "") -> str | None:
            return None if _spelling(text) in done else self._name_for(text, column)

        for index in range(len(raw.dimensions)):
            dimension = raw.dimensions[index]
            rows = dimension.where(lambda x, name=dimension.name: name_for(x, name) == IGNORE)  # type: ignore[misc]
            if rows.any():
                ignored = tallied(LeftOut.of(dimension, raw.values, rows))
                self._note(Note("Left out as asked: {labels}.", labels=ignored))
                raw = raw.take(~rows)
        renamed, parts = [], np.zeros((len(raw.values), 0), int)
        for dimension in raw.dimensions:
            labels = [name_for(x, dimension.name) or x for x in dimension.labels]
            if labels != list(dimension.labels):
                is_part = dimension.spread(list(map(_may_be_a_part, labels)), bool)
                parts = np.column_stack([parts, is_part * (1 + dimension.codes)])
                dimension = dimension.relabel(labels)
            if (name := name_for(dimension.name)) == IGNORE:
                self._note(
                    Note("Ignored the column {column}, as asked.", column=repr(dimension.name))
                )
                dimension = replace(dimension, role=Role.REMARK)
            elif name is not None:
                dimension = replace(dimension, name=name, role=Role.UNKNOWN)
            renamed.append(dimension)
        raw = replace(raw, dimensions=renamed, titles=[name_for(x) or x for x in raw.titles])
        return _with_parts(raw, parts) if parts.size else raw

    def _name_for(self, text: str, column: str = "") -> str | None:
        old = _spelling(text)
        for key in (f"{_spelling(column)}:{old}", old):
            if key in self._new:
                self._met.add(key)
                return self._new[key]
        if len(self._others) < _MOST_SUGGESTIONS:
            self._others.add(old)
        return None

    def _check_numbers_are_clear(self, raw: RawTable) -> None:
        """A sex's code may be an age too."""
        for old in filter(is_number, self._new):
            if len(columns := [x.name for x in raw.dimensions if old in x.labels]) > 1:
                raise StochpopError(
                    f"{raw.name}: {old!r} is a label in the columns {quoted(columns)}. Name the "
                    f"one to rename it in, as in COLUMN:{old}={self._new[old]}."
                )

    def _with_gaps(self, raw: RawTable) -> RawTable:
        """A number such as -99 may stand for a missing value."""
        marks = {sure_value(x): x for x, new in self._new.items() if is_number(x) and is_gap(new)}
        if not marks:
            return raw
        codes, cells = coded(raw.values)
        found = [marks.get(sure_value(cell)) for cell in cells]
        self._met.update(filter(None, found))
        is_marked = np.array([x is not None for x in found])[codes]
        gap = "n/a" if raw.values.dtype == object else np.nan
        return replace(raw, values=np.where(is_marked, np.array(gap, raw.values.dtype), raw.values))

    def check_all_met(self, name: str) -> None:
        for old in (x for x in self._new if x not in self._met):
            near = get_close_matches(old, self._others, n=1)
            hint = f" Did you mean {near[0]!r}?" if near else ""
            raise StochpopError(f"{name}: has no label or heading {old!r} to rename.{hint}")


def _renamed_around(grid: Grid, raw: RawTable, is_part: np.ndarray) -> np.ndarray:
    """`[value, 2]`: a number for the renamed cells in each value's row, and one for its column."""
    rows, columns = np.divmod(raw.positions, grid.codes.shape[1])
    marked = grid.codes * is_part[grid.codes]
    of_columns = np.delete(marked, rows, axis=0).T
    return np.column_stack([_numbered(marked)[rows], _numbered(of_columns)[columns]])


def _numbered(rows: np.ndarray) -> np.ndarray:
    return np.unique(rows[:, rows.any(axis=0)], axis=0, return_inverse=True)[1].ravel()


def _with_parts(raw: RawTable, former: np.ndarray) -> RawTable:
    """Two labels that were given one name are still two parts, whose counts add up."""
    codes = _numbered(former)
    parts = Dimension("renamed", list(map(str, range(codes.max() + 1))), codes, Role.PART)
    return replace(raw, dimensions=[parts, *raw.dimensions])
