"""The rows below a header: footnotes, sections, and labels that are written only once."""

import re
from dataclasses import replace

import numpy as np

from stochpop.data.reading.formats.grid import Grid
from stochpop.data.reading.labels.ages import parse_age
from stochpop.data.reading.labels.dates import parse_period
from stochpop.data.reading.labels.measures import is_unit
from stochpop.data.reading.labels.sexes import parse_sexes
from stochpop.data.reading.labels.text import is_total, plain
from stochpop.data.reading.labels.vocabulary import any_of
from stochpop.data.reading.numerals import is_number
from stochpop.data.reading.raw import Dimension

_REMARK = re.compile(rf"#|©|_{{5}}|---$|{any_of('remark')}\s*(:|$)")


def is_remark(line: str) -> bool:
    return bool(_REMARK.match(plain(line)))


def without_remarks(grid: Grid, body: np.ndarray, values: list[int], strict: bool) -> np.ndarray:
    """The rows that are neither comments nor footnotes."""
    firsts = grid.codes[:, 0][body]
    indented = grid.codes[body[firsts == 0]]
    firsts[firsts == 0] = indented[np.arange(len(indented)), (indented != 0).argmax(axis=1)]
    starts = grid.dimension("", firsts)
    remark = starts.where(is_remark)
    # One language's word for a source is the name of a town in another.
    if not any(parse_period(x) or parse_age(x) for x in starts.labels[:1] if not is_total(x)):
        for row in np.flatnonzero(remark & starts.where(lambda text: plain(text).isalpha())):
            remark[row] = not any(map(is_number, _cells(grid, body[row], values)))
    end = len(body)
    while end and (remark[end - 1] or not any(map(is_number, _cells(grid, body[end - 1], values)))):
        end -= 1
    # Only below the last number can a footnote start, and it runs to the end.
    opens_footer = remark[end:] | ((grid.filled[body[end:]] == 1) & (not strict))
    remark[end:] = np.logical_or.accumulate(opens_footer)
    return body[~remark]


def with_sections_at_left(grid: Grid) -> Grid:
    """A sex or a year that heads the rows below it may be centred over their values."""
    left = int(np.argmax(grid.codes.any(axis=0)))
    alone = np.flatnonzero((grid.filled == 1) & (grid.codes[:, left] == 0))
    if len(alone) < 2:
        return grid
    labels = grid.dimension("", grid.codes[alone].max(axis=1))
    alone = alone[labels.where(lambda x: parse_sexes([x])[0] or parse_period(x))]
    if len(alone) < 2 or np.diff(alone).min() < 3 or not grid.codes[alone[:-1] + 2, left].all():
        return grid
    codes = grid.codes.copy()
    codes[alone], codes[alone, left] = 0, grid.codes[alone].max(axis=1)
    return replace(grid, codes=codes)


def units(grid: Grid, body: np.ndarray, labels: list[int], values: list[int]) -> np.ndarray:
    """For each row, the code of the unit that it states for the rows below, or 0."""
    first = grid.codes[body, values[0]] * ~grid.has_any(labels)[body]
    return first * grid.dimension("", first).where(lambda x: not is_number(x) and is_unit(x))


def _cells(grid: Grid, row: int, columns: list[int]) -> list[str | float]:
    return grid.cells[grid.codes[row, columns]].tolist()


def carried_down(codes: np.ndarray) -> np.ndarray:
    """Each empty code replaced by the one above it."""
    return codes[np.maximum.accumulate(np.where(codes != 0, np.arange(len(codes)), 0))]


def is_written_once(codes: np.ndarray) -> bool:
    """Whether a blank repeats the label above, as under merged cells, rather than meaning all."""
    return bool(codes[0]) and not ((codes[1:] == codes[:-1]) & (codes[1:] != 0)).any()


def sections(
    grid: Grid, codes: np.ndarray, alone: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """The headings that each row stands under, the outermost first, and which rows they are.

    `codes` is the first column, and `alone` marks the rows that have nothing else.
    """
    if not alone.any() or alone.all():
        return [], np.zeros_like(alone)
    distinct, positions = np.unique(codes, return_inverse=True)
    texts = [str(cell) for cell in grid.cells[distinct]]
    indent = np.array([len(text) - len(text.lstrip()) for text in texts])[positions]
    is_section = alone & (indent < indent[~alone].min())
    depth = indent
    if not is_section.any():
        is_section = alone & _unlike_data(grid.dimension("", codes), alone)
        # Without indentation, the nearer a heading stands to the next values, the deeper it is.
        rows = np.arange(len(codes))
        depth = rows - np.minimum.accumulate(np.where(is_section, len(codes), rows)[::-1])[::-1]
    levels = np.unique(depth[is_section])
    return [carried_down(codes * (is_section & (depth == x))) for x in levels], is_section


def _unlike_data(labels: Dimension, alone: np.ndarray) -> np.ndarray:
    """Which rows have another kind of label than those with values. The rest are gaps."""

    def kind(label: str) -> tuple[bool, ...]:
        return bool(parse_period(label)), bool(parse_age(label)), bool(parse_sexes([label])[0])

    of_data = {kind(label) for label in labels.take(~alone).labels if not is_total(label)}
    return labels.where(lambda label: is_total(label) or kind(label) not in of_data)
