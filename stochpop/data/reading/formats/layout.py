"""From a grid to a raw table, whether it is long, wide or pivoted."""

import re
from dataclasses import replace

import numpy as np

from stochpop.data.reading.formats import body as bodies
from stochpop.data.reading.formats.grid import Grid
from stochpop.data.reading.formats.header import Header, find_header, is_heading, names_labels
from stochpop.data.reading.formats.publishers import publisher_of, with_conventions
from stochpop.data.reading.labels.columns import Role, role_of_name
from stochpop.data.reading.labels.dates import parse_period
from stochpop.data.reading.labels.regions import known_regions
from stochpop.data.reading.labels.text import name_words
from stochpop.data.reading.numerals import is_gap, is_number
from stochpop.data.reading.raw import Dimension, Note, NotOurTable, Publisher, RawTable, quoted
from stochpop.errors import StochpopError

_SAMPLE = 100
_VALUE = re.compile(r"(obs )?(value|valor)")


def table_of_grid(grid: Grid, note: Note) -> RawTable:
    header = find_header(grid)
    if not len(header.body):
        raise NotOurTable(f"{grid.name}: has a header, but no rows of values.")
    headings = np.array([grid.texts(row) for row in header.rows], dtype=object).T.tolist()
    names = [_name(texts) for texts in headings]
    publisher = publisher_of(names, header.titles)
    strict = publisher is Publisher.TIDY
    labels, values = _sort_columns(grid, header, names, headings, note)
    body = bodies.without_remarks(grid, header.body, values, strict)
    if not len(body):
        raise NotOurTable(f"{grid.name}: has a header, but no rows of values.")
    _check_lengths(grid, body, headings, values, strict)
    by_row, body = _row_dimensions(grid, body, names, labels, values, strict)
    by_column = _column_dimensions([headings[column] for column in values])

    width, count = grid.codes.shape[1], len(values)
    dimensions = [replace(x, codes=np.repeat(x.codes, count)) for x in by_row]
    dimensions += [replace(x, codes=np.tile(x.codes, len(body))) for x in by_column]
    locate = grid.locate
    raw = RawTable(
        grid.name,
        dimensions,
        values=grid.cells[grid.codes[:, values][body].ravel()],
        positions=(body[:, None] * width + values).ravel(),
        locate=lambda position: locate(*divmod(position, width)),
        titles=header.titles[::-1],
        publisher=publisher,
    )
    return with_conventions(raw)


def _name(texts: list[str]) -> str:
    """Of the header's cells in one column, the one that names it."""
    named = [text for text in texts if names_labels(text) or _VALUE.fullmatch(name_words(text))]
    return (named or [text for text in texts if text] or [""])[-1]


def _sort_columns(
    grid: Grid, header: Header, names: list[str], headings: list[list[str]], note: Note
) -> tuple[list[int], list[int]]:
    """The columns of labels, and those of values."""
    sample = header.body[:: len(header.body) // _SAMPLE + 1]
    sample = sample[(grid.codes[sample] != 0).sum(axis=1) > 1]
    in_use = grid.codes[header.body].any(axis=0)
    labels, numeric, textual = [], [], []
    for column, name in enumerate(names):
        cells = [x for x in grid.cells[grid.codes[sample, column]] if not is_gap(x)]
        if role_of_name(name) is not Role.UNKNOWN or "\\" in name:
            labels.append(column)
        elif 2 * sum(map(is_number, cells)) >= len(cells) and (cells or name):
            numeric.append(column)
        elif in_use[column]:
            textual.append(column)

    stated = [x for x in numeric + textual if _VALUE.fullmatch(name_words(names[x]))]
    spread = _spread([headings[column] for column in numeric])
    places = known_regions([names[column] for column in numeric])
    values = stated or [
        column
        for column, texts, place in zip(numeric, spread, places, strict=True)
        if place or any(map(is_heading, texts))
    ]
    rest = [column for column in numeric if column not in values]
    for column in list(rest):
        found = grid.dimension("", grid.codes[sample, column]).labels
        is_first = not names[column] and column < min(labels + textual + values, default=len(names))
        if is_first or (
            any(found) and all(parse_period(x) for x in found if x) and len(numeric) > 1
        ):
            rest.remove(column)
            if not (is_first and labels):  # beside named labels, it is a row count
                labels.append(column)
    rest = [column for column in rest if names[column]]
    if not values:
        values, rest = rest or [x for x in textual if is_heading(names[x])], []
    if not values or all(
        is_number(name) and not is_heading(name) for name in (names[x] for x in values)
    ):
        raise NotOurTable(
            f"{grid.locate(header.rows[-1], 0)}: no column of values was found under the header "
            f"{quoted(filter(None, names))}. A table needs one such as 'value' or 'births'."
        )
    # A heading such as `births` over text is a column of values with mistakes, not of labels.
    if not stated:
        values += [
            x for x in textual if x not in values and x > min(values) and is_heading(names[x])
        ]
    if rest:
        note(f"Left out columns that were not understood: {quoted(names[x] for x in rest)}.")
    labels += [x for x in textual if x not in values and (names[x] or x < min(values))]
    return sorted(labels), sorted(values)


def _spread(headings: list[list[str]]) -> list[list[str]]:
    """The headings, with those of the upper rows carried to the right over their groups."""
    spread: list[list[str]] = []
    for texts in headings:
        left = spread[-1] if spread else texts
        spread.append([*(a or b for a, b in zip(texts[:-1], left, strict=False)), texts[-1]])
    return spread


def _check_lengths(
    grid: Grid, body: np.ndarray, headings: list[list[str]], values: list[int], strict: bool
) -> None:
    """Refuse rows whose cells have slipped, as when a decimal comma is taken for a separator."""
    width = max(column for column, texts in enumerate(headings) if any(texts)) + 1
    for row in body[grid.codes[body, width:].any(axis=1)]:
        if any(map(is_number, grid.row(row)[width:])):
            raise StochpopError(
                f"{grid.locate(row, width)}: has more cells than the header. If a number holds "
                "the separator, as in 1,19, put it in quotes."
            )
    short = body[grid.lengths[body] <= values[-1]]
    if strict and len(short):
        raise StochpopError(f"{grid.locate(short[0], 0)}: has fewer cells than the header.")


def _row_dimensions(
    grid: Grid,
    body: np.ndarray,
    names: list[str],
    labels: list[int],
    values: list[int],
    strict: bool,
) -> tuple[list[Dimension], np.ndarray]:
    """The labels of the rows that hold values, and those rows."""
    dimensions = []
    if labels and not strict:
        alone = np.count_nonzero(grid.codes[:, labels[1:] + values][body], axis=1) == 0
        levels, is_section = bodies.sections(grid, grid.codes[body, labels[0]], alone)
        body = body[~is_section]
        dimensions = [grid.dimension("section", codes[~is_section]) for codes in levels]
    splitting = [x for x in labels if role_of_name(names[x]) not in (Role.REMARK, Role.SD)]
    for column in labels:
        codes = grid.codes[body, column]
        if not strict and column in splitting[:-1] and bodies.is_written_once(codes):
            inner = grid.codes[body, splitting[splitting.index(column) + 1]]
            # Under merged cells the inner labels come round again; a mere gap has no such rhythm.
            if (codes == 0).mean() >= 0.5 and inner[0]:
                codes = bodies.carried_down(codes)
        dimensions.append(grid.dimension(names[column] or "rows", codes))
    return dimensions, body


def _column_dimensions(headings: list[list[str]]) -> list[Dimension]:
    """One for each row of the header."""
    if not any(texts[-1] for texts in headings):  # the last row names only the labels
        headings = [texts[:-1] for texts in headings]
    return [Dimension.of("columns", row) for row in zip(*_spread(headings), strict=True)]
