"""CSV, TSV and columns aligned with spaces."""

import csv
import io
import re
from array import array
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from statistics import mode

import numpy as np

from stochpop.data.reading.formats.grid import Grid, grid_of_codes, grid_of_rows, new_index
from stochpop.data.reading.formats.header import names_labels
from stochpop.data.reading.sources import check_cells
from stochpop.support.errors import StochpopError

# The comma comes last, since it is also a decimal mark, and part of Eurostat's first column.
_SEPARATORS = "\t;|,"
_SAMPLE, _LONG_TEXT = 100_000, 1_000_000
_SIMPLY_QUOTED = re.compile(r'"[^"]*"|[^"]*')
_LONE_RETURN = re.compile("\r(?!\n)")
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
    # A bar may also join the parts of a label, and is then missing from the header.
    return next(x for x in _SEPARATORS if found[x] >= (1 if x == "|" else 0.6) * most)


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


def _of_rectangle(text: str, separator: str, name: str) -> Grid | None:
    """By columns, if each line is a row of equal length and quotes hold no separator."""
    import polars as pl  # only long files repay its import

    width = text.count(separator, 0, text.find("\n")) + 1
    if width < 2 or not separator.isascii() or ("\r" in text and _LONE_RETURN.search(text)):
        return None
    rows = text.count("\n") + (text[-1] != "\n")
    if text.count(separator) != rows * (width - 1):
        return None
    check_cells(rows * width, name)
    schema = dict.fromkeys(map(str, range(width)), pl.String)

    def pieces() -> Iterator[slice]:
        first = 0
        while first < len(text):
            end = text.find("\n", first + _LONG_TEXT * 4) + 1 or len(text)
            yield slice(first, end)
            first = end

    def columns(piece: slice) -> list[tuple[list[str], np.ndarray]]:
        """Of each, the distinct cells and their positions."""
        # Without a line of its own in front, Polars would drop what looks like a byte order mark.
        lines = (separator.join(schema) + "\n" + text[piece]).encode()
        block = pl.read_csv(lines, separator=separator, quote_char=None, schema=schema)
        return [
            ((distinct := x.unique()).to_list(), x.cast(pl.Enum(distinct)).to_physical().to_numpy())
            for x in block.fill_null("")
        ]

    index, codes, row = new_index(), np.empty((rows, width), np.int32, order="F"), 0
    threads = ThreadPoolExecutor(2)  # Polars needs no interpreter
    try:
        for block in threads.map(columns, pieces()):
            for at, (cells, positions) in enumerate(block):
                if '"' in "".join(cells):
                    if not all(map(_SIMPLY_QUOTED.fullmatch, cells)):
                        return None
                    cells = [cell.strip('"') for cell in cells]
                known = np.fromiter(map(index.__getitem__, cells), np.int32, len(cells))
                codes[row : row + len(positions), at] = known.take(positions)
            row += len(positions)
    except pl.exceptions.PolarsError:
        return None
    finally:
        threads.shutdown(cancel_futures=True)
    if row != rows:
        return None
    lengths = np.full(rows, width, np.int32)
    return grid_of_codes(index, codes, lengths, name, lambda row, _: f"{name}, line {row + 1}")


def grid_of_text(text: str, name: str) -> Grid:
    separator = _separator(text[:_SAMPLE])
    if separator and len(text) > _LONG_TEXT and (grid := _of_rectangle(text, separator, name)):
        return grid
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
