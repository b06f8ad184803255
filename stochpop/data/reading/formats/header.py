"""Finding the header of a grid: below any titles, and one or more rows deep."""

import re
from statistics import median_high
from typing import NamedTuple

import numpy as np

from stochpop.data.reading.formats.grid import Grid, label_of
from stochpop.data.reading.labels.ages import parse_age
from stochpop.data.reading.labels.columns import ASIDE, Role, role_of_name
from stochpop.data.reading.labels.dates import parse_period
from stochpop.data.reading.labels.measures import is_unit, parse_heading
from stochpop.data.reading.labels.sexes import parse_sexes
from stochpop.data.reading.labels.text import is_total
from stochpop.data.reading.numerals import is_gap, is_number
from stochpop.data.reading.raw import NotOurTable
from stochpop.support.notes import Note

_DEEPEST_START = 60
_SAMPLE = 120
_UNIT = re.compile(r"[(\[].*[)\]]|text|n", re.IGNORECASE)
_ACROSS = (Role.REGION, Role.SEX, Role.AGE)


class Header(NamedTuple):
    titles: list[str]  # from the top down
    rows: list[int]
    body: np.ndarray  # the rows below it that are not empty


def is_heading(text: str) -> bool:
    """Whether a column of values could have this heading."""
    return bool(text) and bool(
        parse_heading(text) or parse_period(text) or parse_age(text) or parse_sexes([text])[0]
    )


def names_labels(text: str) -> bool:
    return role_of_name(text) not in (Role.UNKNOWN, *ASIDE) and not is_total(text)


def find_header(grid: Grid, used: np.ndarray | None = None) -> Header:
    """Among the rows `used`, which are by default all that are not empty."""
    used = np.flatnonzero(grid.codes.any(axis=1)) if used is None else used
    left = int(np.argmax(grid.codes.any(axis=0)))
    rows = [[label_of(cell) for cell in grid.row(row)[left:]] for row in used[:_SAMPLE]]
    widths = [_filled(row) for row in rows if any(map(is_number, row))]
    width = median_high(widths or [2])
    wide = [
        index
        for index, row in enumerate(rows[:_DEEPEST_START])
        if not row[0].startswith("#") and (not row[0] or _filled(row) > max(1, width / 2))
    ]
    if not wide:
        raise NotOurTable(
            Note("{table}: holds no table: no row has several columns.", table=grid.name)
        )
    wide = [index for index in wide if not _is_sentence(rows[index])] or wide
    named = next((index for index in wide if names_columns(rows[index])), None)
    cornered = next((i for i in wide if not rows[i][0] and any(map(is_heading, rows[i]))), None)
    first = last = next(index for index in (named, cornered, wide[0]) if index is not None)
    while (
        first
        # Across empty rows, a cell by itself is a centred title.
        and (
            used[first - 1] == used[first] - 1
            or _is_under_merged_corner(rows[first - 1 : first + 1])
        )
        and (
            _groups_columns(rows[first - 1], rows[first])
            or _labels_columns(rows[first - 1], rows[last])
        )
    ):
        first -= 1
    while last + 1 < len(rows) and (
        _continues_header(rows[last + 1], rows[last]) or _heads_numbers(rows, last + 1)
    ):
        last += 1
    if any(is_number(x) and not is_heading(x) for x in rows[first]):
        raise NotOurTable(
            Note(
                "{place}: the table starts with values. It needs a header, such as 'year,births'.",
                place=grid.locate(used[first], 0),
            )
        )
    titles = [" ".join(filter(None, row)) for row in rows[:first]]
    telling = [x for x in range(first, last + 1) if x == last or not _names_axes(*rows[x : x + 2])]
    return Header(titles, used[telling].tolist(), used[last + 1 :])


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _is_sentence(row: list[str]) -> bool:
    """Whether this is a title that its own commas have cut into cells."""
    if names_labels(row[0]) or is_heading(row[0]) or "\\" in row[0]:
        return False
    return bool(re.search(r"\w (by|por|según) \w", row[0], re.IGNORECASE))


def _are_headings(texts: list[str]) -> bool:
    """Whether these numbers are years or ages in order, rather than values."""
    if all(map(parse_period, texts)):
        return True
    ages = [age for text in texts if (age := parse_age(text))]
    steps = set(np.diff([age[0] for age in ages]).tolist())
    return len(ages) == len(texts) > 3 and (steps <= {1, 4, 5} or min(steps) < -40 or steps == {10})


def names_columns(row: list[str]) -> bool:
    if not any(map(names_labels, row)) or not _are_headings(list(filter(is_number, row))):
        return False
    if _filled(row) > 2:
        return True
    # `Date, 2024-03-01` and `Sex, Females` describe the table; `year, births` heads it.
    key, value = (*filter(None, row), "")[:2]
    if role_of_name(key) is Role.TIME:
        return not parse_period(value)
    return not key.endswith(":") and role_of_name(key) not in (Role.UNIT, Role.MEASURE)


def _groups_columns(row: list[str], below: list[str]) -> bool:
    """Whether a row above the header has names for groups of its columns.

    It may start with the name of the labels, if that cell is merged with the one below.
    """
    if not row[0]:
        return _filled(row) > 0
    starts, under = ([i for i, x in enumerate(cells) if x and i] for cells in (row, below))
    is_spaced = len(starts) > 1 and starts[-1] - starts[0] >= len(starts)
    return not below[0] and is_spaced and bool(under) and under[0] in starts


def _is_under_merged_corner(rows: list[list[str]]) -> bool:
    return all(not row[0] and _filled(row) > 1 and not any(map(is_number, row)) for row in rows)


def _heads_numbers(rows: list[list[str]], index: int) -> bool:
    """Whether a row, below one of groups, has words where the rows after it have numbers."""
    row, above = rows[index], rows[index - 1]
    later = next((x for x in rows[index + 1 :] if any(map(is_number, x[1:]))), [])
    numeric = [i for i, x in enumerate(later) if i and is_number(x)]
    is_grouped = any(not above[i] for i in (0, *numeric))
    if not is_grouped or any(map(is_number, row)) or parse_period(row[0]):
        return False
    return 2 * sum(not is_gap(row[i]) for i in numeric) > len(numeric)


def _labels_columns(row: list[str], header: list[str]) -> bool:
    """Whether it is the like of `Gender,Men,,,Women` above `Age,2021,2022`."""
    return role_of_name(row[0]) in _ACROSS and bool(row[1]) and bool(parse_period(header[1]))


def _names_axes(row: list[str], below: list[str]) -> bool:
    """Whether it is the like of `Age,Year x Sex` above `Age,2022`, or `,Sex,Sex` above sexes."""
    own = [(x, y) for x, y in zip(row, below, strict=True) if x and x != y]
    if len({x for x, _ in own}) != 1 or not names_labels(own[0][0]):
        return False
    return row[0] == below[0] if row[0] else all(is_heading(y) for _, y in own)


def _continues_header(row: list[str], above: list[str]) -> bool:
    numbers = list(filter(is_number, row))
    is_repeated = row[0] == above[0] and any(map(names_labels, above)) and not is_number(row[0])
    if (names_labels(row[0]) or is_repeated) and _are_headings(numbers):
        return True
    if not row[0]:
        # Under named columns of labels, a row with a label in any of them holds data.
        labelled = any(x and names_labels(name) for x, name in zip(row, above, strict=True))
        has_gaps = any(x and is_gap(x) for x in row)
        if not labelled and not has_gaps and _are_headings(numbers):
            return True
    units = [x for x in row if _UNIT.fullmatch(x) or is_unit(x)]
    return not numbers and 2 * len(units) > _filled(row) > 1
