"""The option `rename`: a user's word for a label or a heading that the file spells otherwise."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from stochpop.data.reading.formats.grid import Grid, label_of
from stochpop.data.reading.labels.columns import Role
from stochpop.data.reading.labels.text import is_total
from stochpop.data.reading.left_out import LeftOut, tallied
from stochpop.data.reading.numerals import is_number
from stochpop.data.reading.options import IGNORE
from stochpop.data.reading.raw import Dimension, Notify, RawTable
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note

_MOST_SUGGESTIONS = 5000


def _spelling(text: object) -> str:
    """A heading may have line breaks, which nobody can type."""
    return " ".join(label_of(str(text)).split())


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
        words = {x: y for x, y in self._new.items() if y != IGNORE and not is_number(x)}
        cells, is_part = grid.cells.copy(), np.zeros(len(grid.cells), bool)
        done = set()
        for code, cell in enumerate(grid.cells):
            if isinstance(cell, str) and (old := self._seen(cell)) in words:
                cells[code], is_part[code] = words[old], not is_total(words[old])
                done.add(old)
        raw = read(replace(grid, cells=cells))
        if is_part.any():
            raw = _with_parts(raw, _renamed_around(grid, raw, is_part))
        return self.of_table(raw, done)

    def of_table(self, raw: RawTable, done: set[str] | frozenset = frozenset()) -> RawTable:
        """All but the old names that are `done`."""
        new = {x: y for x, y in self._new.items() if x not in done}
        if not new:
            return raw
        for index in range(len(raw.dimensions)):
            dimension = raw.dimensions[index]
            rows = dimension.where(lambda x: new.get(self._seen(x)) == IGNORE)
            if rows.any():
                ignored = tallied(LeftOut.of(dimension, raw.values, rows))
                self._note(Note("Left out as asked: {labels}.", labels=ignored))
                raw = raw.take(~rows)
        renamed, parts = [], np.zeros((len(raw.values), 0), int)
        for dimension in raw.dimensions:
            labels = [new.get(_spelling(x), x) for x in dimension.labels]
            if labels != list(dimension.labels):
                is_part = dimension.spread([not is_total(x) for x in labels], bool)
                parts = np.column_stack([parts, is_part * (1 + dimension.codes)])
                dimension = dimension.relabel(labels)
            if (name := new.get(self._seen(dimension.name))) == IGNORE:
                dimension = replace(dimension, role=Role.REMARK)
            elif name is not None:
                dimension = replace(dimension, name=name, role=Role.UNKNOWN)
            renamed.append(dimension)
        titles = [new.get(self._seen(x), x) for x in raw.titles]
        raw = replace(raw, dimensions=renamed, titles=titles)
        return _with_parts(raw, parts) if parts.size else raw

    def _seen(self, text: str) -> str:
        old = _spelling(text)
        if old in self._new:
            self._met.add(old)
        elif len(self._others) < _MOST_SUGGESTIONS and not is_number(old):
            self._others.add(old)
        return old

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
    parts = Dimension("renamed", list(map(str, range(codes.max() + 1))), codes, Role.FORMER_LABEL)
    return replace(raw, dimensions=[parts, *raw.dimensions])
