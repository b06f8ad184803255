"""CSV, TSV and columns aligned with spaces."""

import csv
import io
import re
from array import array
from collections.abc import Iterator
from itertools import islice
from statistics import mode

from stochpop.data.reading.formats.grid import Grid, grid_of_rows
from stochpop.data.reading.formats.header import names_labels
from stochpop.support.errors import StochpopError

# The comma comes last, since it is also a decimal mark, and part of Eurostat's first column.
_SEPARATORS = "\t;|,"
_SAMPLE = 100_000
_HMD_TITLE = "Last modified:"
_DECLARED = re.compile(r'"?sep=(.)"?[\r\n]', re.IGNORECASE)


def _separator(sample: str) -> str | None:
    if declared := _DECLARED.match(sample):
        return declared[1]
    if sample.startswith("measure,"):
        return ","
    lines = [line.strip(" ") for line in re.sub(r'"[^"\n]*"', "0", sample).splitlines()]
    lines = [line for line in lines if re.search(r"\d", line) and _HMD_TITLE not in line] or lines
    found = {mark: sum(mark in line for line in lines) for mark in _SEPARATORS}
    most = max(found.values())
    aligned = sum(bool(re.fullmatch(r"\S+( +[\d.+-]+)+", line)) for line in lines)
    if aligned > most:
        return None
    return next(mark for mark in _SEPARATORS if found[mark] >= 0.6 * most)


def _aligned(lines: Iterator[str]) -> Iterator[list[str]]:
    """Split at spaces, except the titles: the lines above the header."""
    start = [line.split() for line in islice(lines, 100)]
    width = mode(len(row) for row in start if row)
    headers = (
        n for n, row in enumerate(start) if len(row) == width and any(map(names_labels, row))
    )
    first = max(headers, default=0)
    yield from ([" ".join(row)] for row in start[:first])
    yield from start[first:]
    yield from map(str.split, lines)


def grid_of_text(text: str, name: str) -> Grid:
    separator = _separator(text[:_SAMPLE])
    # Through bytes, since a StringIO takes four bytes a character.
    stream = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    if separator is None:
        return grid_of_rows(_aligned(stream), name, lambda row, _: f"{name}, line {row + 1}")
    last_lines = array("i", [0])  # a quoted cell may take several lines

    def locate(row: int, column: int) -> str:
        return f"{name}, line {last_lines[row] + 1}"

    def rows(separator: str) -> Iterator[list[str]]:
        padded = f'{separator} "' in text[:_SAMPLE]
        reader = csv.reader(stream, delimiter=separator, skipinitialspace=padded)
        try:
            for row in reader:
                last_lines.append(reader.line_num)
                yield row
        except csv.Error:
            raise StochpopError(
                f"{locate(-1, 0)}: a quote is not closed, or a cell is huge."
            ) from None
        if last_lines[-1] - last_lines[-2] > 1 and text.count('"') % 2:
            raise StochpopError(f"{locate(-2, 0)}: a quote is not closed.")

    return grid_of_rows(rows(separator), name, locate)
