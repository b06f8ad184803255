"""Tables that stand one below another in a grid, each with the header written again."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochpop.data.reading.formats.grid import Grid
from stochpop.data.reading.formats.header import Header, find_header, names_columns, names_labels
from stochpop.data.reading.labels.dates import parse_period
from stochpop.data.reading.labels.measures import parse_heading
from stochpop.data.reading.labels.sexes import sex_of_word
from stochpop.data.reading.labels.text import words
from stochpop.data.reading.numerals import is_gap, is_number
from stochpop.data.reading.raw import Dimension, RawTable
from stochpop.support.errors import StochpopError

_MOST_BLOCKS = 10_000


def headers(grid: Grid) -> list[Header]:
    """One for each block, from the top down."""
    first = find_header(grid)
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
    alike = body[grid.codes[:, column][body] == codes[column]]
    if names_labels(grid.texts(row)[column]):
        alike = alike[: _MOST_BLOCKS + 1]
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
    first = tables[0]
    for table in tables[1:]:
        if [x.name for x in table.dimensions] != [x.name for x in first.dimensions]:
            raise StochpopError(
                f"{table.place(0)}: a table with other columns starts here. Give each table a "
                "file or a sheet of its own."
            )
    alike = zip(*(x.dimensions for x in tables), strict=True)
    dimensions = [
        Dimension.of(x[0].name, np.concatenate([y.spread(y.labels) for y in x]), x[0].role)
        for x in alike
    ]
    later = ["".join(x.titles[-1:]) for x in found[1:]]
    if any(later):
        owner = np.repeat(np.arange(len(tables)), [len(x.values) for x in tables])
        sections = Dimension.of("section", [_first_section(found[0].titles, later), *later])
        dimensions.insert(0, sections.take(owner))
    return replace(
        first,
        dimensions=dimensions,
        values=np.concatenate([x.values for x in tables]),
        positions=np.concatenate([x.positions for x in tables]),
        remarks=tables[-1].remarks,
    )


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
