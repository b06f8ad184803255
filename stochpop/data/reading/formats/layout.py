"""From a grid to a raw table, whether it is long, wide or pivoted."""

from dataclasses import replace

import numpy as np

from stochpop.data.reading.formats import blocks, broken_headings
from stochpop.data.reading.formats import body as bodies
from stochpop.data.reading.formats.grid import Grid
from stochpop.data.reading.formats.header import Header, names_labels
from stochpop.data.reading.formats.publishers import (
    plainer,
    publisher_of,
    with_conventions,
    with_query,
)
from stochpop.data.reading.formats.sorting import name_of, sort_columns, spread
from stochpop.data.reading.labels.columns import ASIDE, Role, role_of_name
from stochpop.data.reading.numerals import is_number
from stochpop.data.reading.raw import Dimension, Notify, NotOurTable, Publisher, RawTable
from stochpop.data.reading.sources import check_values
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note


def table_of_grid(grid: Grid, note: Notify) -> RawTable:
    found = blocks.split(bodies.with_sections_at_left(grid))
    found = [x for x in found if len(x[1].body)] or found[:1]
    tables = [_table_under(*block, note) for block in found]
    return tables[0] if len(tables) == 1 else blocks.joined(tables, [x for _, x in found])


def _table_under(grid: Grid, header: Header, note: Notify) -> RawTable:
    if not len(header.body):
        raise NotOurTable(Note("{table}: has a header, but no rows of values.", table=grid.name))
    headings = np.array([grid.texts(row) for row in header.rows], dtype=object).T.tolist()
    publisher = publisher_of([name_of(texts) for texts in headings], header.titles)
    if len(header.rows) == 1:
        headings = [
            [x] for x in plainer(grid.texts(header.rows[0]), grid.texts(header.body[0]), note)
        ]
    headings, groups = broken_headings.mended(headings)
    names = [name_of(texts) for texts in headings]
    strict = publisher is Publisher.TIDY
    labels, values = sort_columns(grid, header, headings, note)
    body = bodies.without_remarks(grid, header.body, values, strict)
    if not len(body):
        raise NotOurTable(Note("{table}: has a header, but no rows of values.", table=grid.name))
    if len(values) > 1 and Role.SD in map(role_of_name, names):
        raise StochpopError(
            f"{grid.name}: has one sd for several columns of values. Give each value a row of "
            "its own, under 'measure,year,value,sd'."
        )
    check_values(len(body) * len(values), grid.name)
    _check_lengths(grid, body, headings, values, strict)
    by_row, body = _row_dimensions(grid, body, names, labels, values, strict)
    by_column = _column_dimensions([headings[x] for x in values], headings[max(values[0] - 1, 0)])
    if any(groups):
        by_column.insert(0, Dimension.of(broken_headings.UPPER, (groups[x] for x in values)))

    width, count = grid.codes.shape[1], len(values)
    dimensions = (
        [replace(x, codes=np.repeat(x.codes, count)) for x in by_row] if count > 1 else by_row
    )
    dimensions += _flags_beside(grid, body, names, labels, values)
    dimensions += [replace(x, codes=np.tile(x.codes, len(body))) for x in by_column]
    locate = grid.locate
    raw = RawTable(
        grid.name,
        dimensions,
        values=grid.cells[grid.codes[:, values].take(body, axis=0).ravel()],
        positions=(body[:, None] * width + values).ravel(),
        locate=lambda position: locate(*divmod(position, width)),
        titles=header.titles[::-1],
        publisher=publisher,
    )
    footer = [
        " ".join(filter(None, grid.texts(row)))
        for row in header.body[header.body > body.max(initial=0)]
    ]
    return with_conventions(with_query(replace(raw, remarks=footer), footer, note), note)


def _check_lengths(
    grid: Grid, body: np.ndarray, headings: list[list[str]], values: list[int], strict: bool
) -> None:
    """Refuse rows whose cells have slipped, as when a decimal comma is taken for a separator."""
    width = max(column for column, texts in enumerate(headings) if any(texts)) + 1
    for row in body[grid.has_any(range(width, len(headings)))[body]]:
        if any(map(is_number, grid.row(row)[width:])):
            raise StochpopError(
                f"{grid.locate(row, width)}: has more cells than the header. Give that column a "
                "heading. Or, in a text file, a number may hold the separator, as in 1,19: put "
                "it in quotes."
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
        units = bodies.units(grid, body, labels, values)
        body, units = body[units == 0], bodies.carried_down(units)[units == 0]
        others = [column for column in labels[1:] if names_labels(names[column])] + values
        alone = ~grid.has_any(others)[body]
        levels, is_section = bodies.sections(grid, grid.codes[body, labels[0]], alone)
        body = body[~is_section]
        dimensions = [grid.dimension("section", codes[~is_section]) for codes in levels]
        dimensions += [grid.dimension("unit", units[~is_section])] if units.any() else []
    splitting = [x for x in labels if role_of_name(names[x]) not in (*ASIDE, Role.SD)]
    for column in labels:
        codes = grid.codes[:, column][body]
        if not strict and column in splitting[:-1] and bodies.is_written_once(codes):
            inner = grid.codes[body, splitting[splitting.index(column) + 1]]
            # Under merged cells the inner labels come round again; a mere gap has no such rhythm.
            if (codes == 0).mean() >= 0.5 and inner[0]:
                codes = bodies.carried_down(codes)
        dimensions.append(grid.dimension(names[column] or "rows", codes))
    return dimensions, body


def _column_dimensions(headings: list[list[str]], corner: list[str]) -> list[Dimension]:
    """One for each row of the header. The `corner` may name an upper row, as in `Sex,Men`."""
    names = [
        x if x != name_of(corner) and role_of_name(x) in (Role.REGION, Role.SEX) else "columns"
        for x in corner
    ]
    if not any(texts[-1] for texts in headings):  # the last row names only the labels
        headings = [texts[:-1] for texts in headings]
    rows = zip(*spread(headings), strict=True)
    return [Dimension.of(name, row) for name, row in zip(names, rows, strict=False)]


def _flags_beside(
    grid: Grid, body: np.ndarray, names: list[str], labels: list[int], values: list[int]
) -> list[Dimension]:
    """A workbook of Eurostat's has each value's flags in an unnamed column to its right."""
    free = set(range(len(names))) - {*labels, *values}
    beside = [x + 1 if x + 1 in free and not names[x + 1] else -1 for x in values]
    if not grid.has_any(x for x in beside if x > 0)[body].any():
        return []
    return [grid.dimension("flags", (grid.codes[:, beside][body] * np.greater(beside, 0)).ravel())]
