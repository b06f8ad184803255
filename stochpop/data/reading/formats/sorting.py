"""Which columns of a grid hold labels, and which hold values."""

import numpy as np

from stochpop.data.reading.formats.grid import Grid
from stochpop.data.reading.formats.header import Header, is_heading, names_labels
from stochpop.data.reading.labels.ages import leave_a_gap
from stochpop.data.reading.labels.columns import Role, names_values, role_of_name
from stochpop.data.reading.labels.dates import parse_period
from stochpop.data.reading.labels.measures import ages_counted, is_statistic, is_unit, parse_heading
from stochpop.data.reading.labels.regions import known_regions
from stochpop.data.reading.labels.text import is_total
from stochpop.data.reading.left_out import LeftOut, tallied
from stochpop.data.reading.numerals import is_gap, is_number
from stochpop.data.reading.options import how_to_give
from stochpop.data.reading.raw import Dimension, Notify, NotOurTable, quoted
from stochpop.support.notes import Note

_SAMPLE = 100


def name_of(texts: list[str]) -> str:
    """Of the header's cells in one column, the one that names it."""
    named = [text for text in texts if names_labels(text) or names_values(text)]
    return (named or [text for text in texts if text] or [""])[-1]


def spread(headings: list[list[str]]) -> list[list[str]]:
    """The headings, with those of the upper rows carried to the right over their groups."""
    filled: list[list[str]] = []
    for texts in _left_aligned(headings):
        left = filled[-1] if filled else texts
        last = texts[-1] or left[-1] * (len(texts) > 1 and is_unit(left[-1]))
        filled.append([*(a or b for a, b in zip(texts[:-1], left, strict=False)), last])
    return filled


def _left_aligned(headings: list[list[str]]) -> list[list[str]]:
    """Where the last row comes round again, a heading may stand anywhere above its round."""
    last = [texts[-1] for texts in headings]
    size = last.index(last[0], 1) if last and last[0] in last[1:] else 0
    if size < 2 or last != last[:size] * (len(last) // size):
        return headings
    rows = [list(row) for row in zip(*headings, strict=True)]
    for row in rows[:-1]:
        rounds = [list(filter(None, row[x : x + size])) for x in range(0, len(row), size)]
        if all(len(x) == 1 for x in rounds):
            row[:] = [x[0] for x in rounds for _ in range(size)]
    return [list(texts) for texts in zip(*rows, strict=True)]


def sort_columns(
    grid: Grid, header: Header, headings: list[list[str]], note: Notify
) -> tuple[list[int], list[int]]:
    """The columns of labels, and those of values."""
    names = [name_of(texts) for texts in headings]
    full = header.body[grid.filled[header.body] > 1]
    sample = grid.codes[full[:: len(full) // _SAMPLE + 1]]
    labels, numeric, textual = _by_content(grid, header, names, sample)
    values = [column for column in numeric + textual if names_values(names[column])]
    if not values:
        values = _understood(numeric, names, headings)
        # A heading such as `births` over text marks values with mistakes, not labels.
        start = min(values or labels or [0])
        values += [x for x in textual if x > start and is_heading(names[x])]
    rest = [column for column in numeric if column not in values]
    if rest and not names[rest[0]] and rest[0] < min(labels + textual + values, default=len(names)):
        index = rest.pop(0)
        if not (labels and _counts_rows(grid, grid.codes[full, index])):
            labels.append(index)
    if not any(role_of_name(names[column]) is Role.TIME for column in labels) and len(numeric) > 1:
        years = [x for x in rest if all(map(parse_period, grid.dimension("", sample[:, x]).labels))]
        labels += years[:1]
    rest = [column for column in rest if names[column] and column not in labels]
    if not values:
        values, rest = rest, []
    if leave_a_gap(ages_counted([parse_heading(names[x]) for x in values])):
        # These may be people of the ages that are missing, so their headings must be understood.
        values += [
            x for x in rest if x > max(labels + textual, default=-1) and not is_statistic(names[x])
        ]
        rest = [x for x in rest if x not in values]
    if not values:
        raise NotOurTable(
            Note(
                "{place}: no column of values was found under the header {labels}. A table needs "
                "one such as 'value' or 'births': name it with {option}.",
                option=how_to_give("rename", {"HEADING": "value"}),
                place=grid.locate(header.rows[-1], 0),
                labels=quoted(filter(None, names)),
            )
        )
    if rest:
        of_cells = Dimension.of("", (names[x] for x in rest)).take(
            np.tile(range(len(rest)), len(full))
        )
        left_out = LeftOut(of_cells, grid.cells[grid.codes[:, rest][full].ravel()])
        note(Note("Left out columns that were not understood: {labels}.", labels=tallied(left_out)))
    # Unnamed text among the values is flags.
    textual = [column for column in textual if column not in values]
    labels += [x for x in textual if names[x] or x < min(values)] or textual[-1:] * (not labels)
    return sorted(labels), sorted(values)


def _by_content(
    grid: Grid, header: Header, names: list[str], sample: np.ndarray
) -> tuple[list[int], list[int], list[int]]:
    """The columns that are named as labels, and of the others the numeric and the textual."""
    named, numeric, textual = [], [], []
    for column, name in enumerate(names):
        cells = [cell for cell in grid.cells[sample[:, column]] if not is_gap(cell)]
        is_worded = any(" " in str(cell).strip() for cell in grid.cells[sample[:, column]])
        of_numbers = 2 * sum(map(is_number, cells)) >= len(cells) and (
            cells or (name and not is_worded)
        )
        # INE uses `Total Nacional` both to name a column of regions and to head Spain's values.
        is_named = role_of_name(name) is not Role.UNKNOWN and not (of_numbers and is_total(name))
        if is_named or "\\" in name:
            named.append(column)
        elif of_numbers:
            numeric.append(column)
        elif grid.codes[header.body, column].any():
            textual.append(column)
    return named, numeric, textual


def _understood(numeric: list[int], names: list[str], headings: list[list[str]]) -> list[int]:
    places = known_regions([names[column] for column in numeric])
    filled = spread([headings[column] for column in numeric])
    found = [x for x, texts in zip(numeric, filled, strict=True) if any(map(is_heading, texts))]
    # Regions that we do not know may stand beside those that we do, or under `origin\destination`.
    if any(places) or any("\\" in name and "time" not in name.lower() for name in names):
        return [column for column in numeric if names[column]]
    # A mistyped year or age must be reported, not left out.
    return [x for x in numeric if x in found or (found and names[x][:1].isdecimal())]


def _counts_rows(grid: Grid, codes: np.ndarray) -> bool:
    """Whether an unnamed column is the row numbers that pandas and R write."""
    labels = grid.dimension("", codes).labels
    return len(labels) == len(codes) and not all(map(parse_period, labels[:_SAMPLE]))
