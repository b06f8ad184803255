"""Refusing a file that is past the limits before it takes time or memory."""

import os
import zipfile
from contextlib import suppress
from pathlib import Path

from stochpop.data.reading import formats, sources
from stochpop.support.errors import StochpopError

_START = 100_000  # bytes that show the layout
# No smaller file can pass a limit, since a value takes at least a byte.
_WORTH_A_SURVEY = 20_000_000
_OF_COMMAS = 0.9  # in JSON-stat, the rest are between labels


def load_table_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a table's file, or of a pipe."""
    file = Path(path).expanduser()
    if file.is_file():
        # A file that cannot be opened or unpacked is named as such by the reading proper.
        with suppress(*sources.DAMAGE):
            _check(file, os.fspath(path))
    return sources.load_bytes(path)


def _check(file: Path, name: str) -> None:
    """One pass that keeps nothing. The start tells how many cells and values a mark stands for."""
    sources.check_size(file.stat().st_size, name)
    with file.open("rb") as stream, sources.unpacking(stream, name) as inner:
        is_small = file.stat().st_size < _WORTH_A_SURVEY
        if inner is stream and (is_small or zipfile.is_zipfile(file)):  # a workbook states its size
            return
        start = block = inner.read(sources.BLOCK)
        if len(start) < sources.BLOCK:
            return
        mark, cells, values = _layout(start[:_START], name)
        size = marks = 0
        while block:
            size, marks = size + len(block), marks + block.count(mark)
            sources.check_size(size, name, " once decompressed")
            sources.check_values(int(marks * values), name)
            sources.check_cells(int(marks * cells), name)
            block = inner.read(sources.BLOCK)


def _layout(start: bytes, name: str) -> tuple[bytes, float, float]:
    """A mark that recurs, and the cells and the values that come with each."""
    if start.lstrip(b"\xef\xbb\xbf \r\n").startswith((b"{", b"[")):
        return (b'"Valor"', 1, 1) if b'"Valor"' in start else (b",", 1, _OF_COMMAS)
    end = b"\n" if b"\n" in start else b"\r"
    lines = start[: start.rfind(end) + 1]
    count = max(lines.count(end), 1)
    cells = 1 + max(map(lines.count, b",;\t|")) / count
    try:
        (reader,) = formats.raw_tables(lines, name, lambda note: None)
        return end, cells, len(reader().values) / count
    except sources.PastTheLimit:  # a PC-Axis file states its size
        raise
    except (StochpopError, ValueError):
        return end, cells, 0
