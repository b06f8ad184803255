"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from xml.etree import ElementTree

from stochpop.data.reading.formats.grid import Grid, cell_of, grid_of_rows
from stochpop.data.reading.formats.layout import table_of_grid
from stochpop.data.reading.raw import Notify, RawTable
from stochpop.data.reading.sources import check_sheet
from stochpop.support.errors import StochpopError

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_EXTENT = re.compile(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')
_ERROR = re.compile(rb'<(?:\w+:)?c (?=[^>]*t="e")[^>]*?r="([A-Z]+)(\d+)".*?<(?:\w+:)?v>([^<]*)<')
_RELATION = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}id"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def sheets(content: bytes, name: str) -> Iterator[tuple[str, Grid]]:
    from python_calamine import CalamineWorkbook

    try:
        _check_extents(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        found = {x: book.get_sheet_by_name(x).to_python(False) for x in book.sheet_names}
        for sheet, row, column, text in _errors(content):
            rows = found[sheet]
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = text
    except (StochpopError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the library's Rust is no Exception
        raise StochpopError(
            f"{name}: is not a workbook that can be read; it may be damaged, or have a "
            f"password: {error}."
        ) from None
    for sheet, rows in found.items():
        where = f"{name}, sheet {sheet!r}"
        cells = ([cell_of(value) for value in row] for row in rows)
        yield sheet, grid_of_rows(cells, where if len(found) > 1 else name, partial(_cell, where))


def table_of_sheet(sheet: str, grid: Grid, note: Notify) -> RawTable:
    """The sheet's name is one more label, since it may be the only word of the sex or the year."""
    raw = table_of_grid(grid, note)
    return replace(raw, dimensions=[raw.constant(sheet, name="sheet"), *raw.dimensions])


def _check_extents(content: bytes, name: str) -> None:
    """A sheet takes memory for its whole rectangle, however few cells are filled."""
    if content.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for member in archive.namelist():
                with archive.open(member) as stream:
                    if extent := _EXTENT.search(stream.read(4096)):
                        check_sheet(_column_number(extent[1]) * int(extent[2]), name)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _errors(content: bytes) -> Iterator[tuple[str, int, int, str]]:
    """The sheet, row, column and text of each cell such as #DIV/0!, which calamine leaves empty."""
    if not content.startswith(_ZIP):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return
        relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        files = {x.get("Id"): str(x.get("Target")).removeprefix("/xl/") for x in relations}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(
            ".//{*}sheet"
        ):
            file = files.get(sheet.get(_RELATION))
            cells = archive.read(f"xl/{file}") if file else b""
            for letters, row, text in _ERROR.findall(cells) if b't="e"' in cells else []:
                yield (
                    str(sheet.get("name")),
                    int(row) - 1,
                    _column_number(letters) - 1,
                    text.decode(),
                )


def _cell(where: str, row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters = chr(65 + column % 26) + letters
        column = column // 26 - 1
    return f"{where}, cell {letters}{row + 1}"
