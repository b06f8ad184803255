"""Headings whose words run on from one row of the header to the next."""

from stochpop.data.reading.formats.header import is_heading, names_labels
from stochpop.data.reading.formats.sorting import spread
from stochpop.data.reading.labels.measures import OTHER, is_unit, parse_heading
from stochpop.data.reading.labels.regions import known_regions

UPPER = "upper heading"  # the name of the labels that stood above the mended headings


def mended(headings: list[list[str]]) -> tuple[list[list[str]], list[str]]:
    """The header `[column][row]` with each such heading in one cell, and what stood above each.

    Rows of sexes, ages, years, units or places stay as they are.
    """
    rows = list(zip(*headings, strict=True))
    worded = [index for index, row in enumerate(rows) if not _is_of_one_kind(row)]
    own = [[texts[row] for row in worded] for texts in headings]
    if len(worded) < 2 or not any(len(_heading_in(texts)) > 1 for texts in own):
        return headings, []
    found, groups = [], []
    for texts, written, filled in zip(headings, own, spread(own), strict=True):
        if any(map(names_labels, written)) or not any(written):
            heading, above = list(filter(None, written)), []
        else:
            lowest = max(row for row, text in enumerate(written) if text)
            pieces = list(filter(None, filled[: lowest + 1]))
            heading = _heading_in(pieces) or list(filter(None, written))
            above = pieces[: -len(heading)]
        found.append([*(x for row, x in enumerate(texts) if row not in worded), " ".join(heading)])
        groups.append(" ".join(above))
    return found, groups


def _is_of_one_kind(row: tuple[str, ...]) -> bool:
    texts = [x for x in row if x and not names_labels(x)]
    headings = list(map(parse_heading, texts))
    if any(x and x.measure for x in headings):
        return False
    return all(is_heading(x) or is_unit(x) for x in texts) or all(known_regions(texts))


def _heading_in(texts: list[str]) -> list[str]:
    """The most of the last pieces that together name a measure."""
    pieces = list(filter(None, texts))
    for first in range(len(pieces)):
        heading = parse_heading(" ".join(pieces[first:]))
        if heading and heading.measure not in ("", OTHER):
            return pieces[first:]
    return []
