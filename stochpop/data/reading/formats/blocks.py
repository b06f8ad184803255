"""Tables that stand below or beside one another in a grid, each with the header written again."""

import operator
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stochpop.data.reading.formats.body import is_remark
from stochpop.data.reading.formats.grid import Grid
from stochpop.data.reading.formats.header import Header, find_header, names_columns, names_labels
from stochpop.data.reading.labels.dates import parse_period
from stochpop.data.reading.labels.measures import (
    Heading,
    factor_of,
    is_unit,
    measure_of_title,
    parse_heading,
)
from stochpop.data.reading.labels.sexes import sex_of_word
from stochpop.data.reading.labels.text import is_total, words
from stochpop.data.reading.numerals import is_gap, is_number
from stochpop.data.reading.raw import Dimension, RawTable
from stochpop.support.errors import StochpopError

_MOST_BLOCKS = 10_000


def split(grid: Grid) -> list[tuple[Grid, Header]]:
    """Each block's header, in a grid from which any blocks beside it are blanked."""
    header = find_header(grid)
    names = grid.texts(header.rows[-1])
    first = next((x for x in names if x), "")
    starts = [x for x, name in enumerate(names[:-1]) if name == first and names[x + 1]]
    if len(starts) < 2 or not names_labels(first):
        return [(grid, x) for x in _from_the_top(grid, header)]
    found = []
    for start, end in pairwise([0, *starts[1:], len(names)]):
        codes = np.zeros_like(grid.codes)
        codes[:, start:end] = grid.codes[:, start:end]
        own = replace(grid, codes=codes)
        found += [(own, x) for x in _from_the_top(own, find_header(own))]
    return found


def _from_the_top(grid: Grid, first: Header) -> list[Header]:
    used = np.flatnonzero(grid.codes.any(axis=1))
    for row in first.rows[::-1]:
        if 0 < len(again := _repeats(grid, row, first.body)) <= _MOST_BLOCKS:
            depth = np.searchsorted(used, row) - len(first.titles)
            starts = [_with_titles(grid, used, x - depth) for x in np.searchsorted(used, again)]
            return [find_header(grid, rows) for rows in np.split(used, starts)]
    return [first]


def _repeats(grid: Grid, row: int, body: np.ndarray) -> np.ndarray:
    """The rows of the body that are this heading row again, perhaps with other years."""
    codes = grid.codes[row]
    column = int(np.argmax(codes != 0))
    firsts, name = grid.codes[:, column][body], grid.texts(row)[column]
    alike = body[firsts == codes[column]]
    if names_labels(name):
        is_alike = grid.dimension("", firsts).where(lambda x: x.casefold() == name.casefold())
        alike = body[is_alike][: _MOST_BLOCKS + 1]
        return alike[[grid.filled[x] > 1 and names_columns(grid.texts(x)) for x in alike]]
    return alike[(grid.codes[alike] == codes).all(axis=1) & (grid.filled[row] > 1)]


def _with_titles(grid: Grid, used: np.ndarray, start: int) -> int:
    def is_title(row: int) -> bool:
        """Its own commas may have cut it into cells."""
        cells = [x for x in grid.row(row) if x != ""]
        return len(cells) == 1 or not any(is_number(x) or is_gap(x) for x in cells)

    while start > 1 and is_title(used[start - 1]):
        start -= 1
    return start


def joined(tables: Sequence[RawTable], found: Sequence[Header]) -> RawTable:
    """As one table, in which the line above each block is one more label."""
    first, later = tables[0], [_section(found[0].titles, x.titles) for x in found[1:]]
    for table, section in zip(tables[1:], later, strict=True):
        names = ([words(x.name) for x in y.dimensions] for y in (first, table))
        if section is None or operator.ne(*names):
            raise StochpopError(
                f"{table.place(0)}: a table with other columns, another unit or a title of its "
                "own starts here. Give each table a file or a sheet of its own."
            )
    labels = list(map(str, later))
    alike = zip(*(x.dimensions for x in tables), strict=True)
    dimensions = [
        Dimension.of(x[0].name, np.concatenate([y.spread(y.labels) for y in x]), x[0].role)
        for x in alike
    ]
    if any(labels):
        owner = np.repeat(np.arange(len(tables)), [len(x.values) for x in tables])
        sections = Dimension.of("section", [_first_section(found[0].titles, labels), *labels])
        dimensions.insert(0, sections.take(owner))
    return replace(
        first,
        dimensions=dimensions,
        values=np.concatenate([x.values for x in tables]),
        positions=np.concatenate([x.positions for x in tables]),
        remarks=tables[-1].remarks,
    )


def _section(first: Sequence[str], titles: Sequence[str]) -> str | None:
    """The one line that tells a later block from the first. None if it differs in more."""
    own = [x for x in titles if not is_remark(x)]
    lines = [
        x for x in own if x not in first[:-1] and (parse_heading(x) != Heading() or not is_unit(x))
    ]
    lines = [x for x in lines if not is_total(x)] or lines
    measures, units = ({*map(of, own)} - {None} for of in (measure_of_title, factor_of))
    if len(lines) > 1 or (
        own
        and (measures or units or any(map(is_unit, own)))
        and units != {*map(factor_of, first)} - {None}
    ):
        return None
    is_other = not measures <= set(map(measure_of_title, first))
    return None if is_other and not all(map(parse_heading, lines)) else "".join(lines)


def _first_section(titles: Sequence[str], later: Sequence[str]) -> str:
    """The first block's own line may be part of the title: `Population by age, men`."""
    last, headings = "".join(titles[-1:]), list(map(parse_heading, later))
    if not all(headings) or (parse_heading(last) and any(x and x.measure for x in headings)):
        return last
    said = words(" ".join(titles)).split()
    if any(x and x.sex for x in headings):
        sexes = {x for x in map(sex_of_word, said) if x}
        return sexes.pop() if len(sexes) == 1 else "total"
    years = {x for x in said if re.fullmatch(r"\d{4}", x) and parse_period(x)}
    return years.pop() if len(years) == 1 and all(x and x.time for x in headings) else last
