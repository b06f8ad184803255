"""From a file's content to raw tables. The format is told by the content, never by the name."""

import json
import re
from collections.abc import Callable, Iterator
from functools import partial

from stochpop.data.reading.formats import delimited, ine_json, jsonstat, pcaxis, workbook
from stochpop.data.reading.formats.layout import table_of_grid
from stochpop.data.reading.raw import Notify, RawTable
from stochpop.data.reading.renaming import Renaming
from stochpop.data.reading.sources import decode_text, unpack
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note

_PC_AXIS = re.compile(r'\s*(CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGE|MATRIX|[A-Z-]+(?==".*";))=')
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[\]{])')
_MARKUP = re.compile(r"\s*<[?!a-zA-Z]")
_FENCED = re.compile(r"\s*```\w*\r?\n(.*)```\s*", re.DOTALL)


def raw_tables(
    content: bytes,
    name: str,
    note: Notify,
    renaming: Renaming | None = None,
    encoding: str | None = None,
) -> Iterator[Callable[[], RawTable]]:
    """A reader for each table in the file, so that one sheet can fail without the others."""
    content, renaming = unpack(content, name), renaming or Renaming(None, note)
    if workbook.is_workbook(content):
        if encoding:
            note(Note("The encoding has no effect: this is no text file."))
        for sheet, grid in workbook.sheets(content, name):
            yield partial(
                renaming.of_grid, grid, partial(workbook.table_of_sheet, sheet, note=note)
            )
    elif content.startswith(b"%PDF"):
        raise StochpopError(f"{name}: is a PDF document. Download the table as CSV or Excel.")
    else:
        yield partial(_table_of_text, content, name, note, renaming, encoding)


def _table_of_text(
    content: bytes, name: str, note: Notify, renaming: Renaming, encoding: str | None
) -> RawTable:
    text = decode_text(content, name, encoding, pcaxis.code_page(content))
    if fenced := _FENCED.fullmatch(text):
        text = "\n" + fenced[1]
    if not text or text.isspace():
        raise StochpopError(f"{name}: is empty.")
    if text.startswith("version https://git-lfs"):
        raise StochpopError(f"{name}: is a Git LFS pointer, not the table. Run `git lfs pull`.")
    if _MARKUP.match(text):
        raise StochpopError(f"{name}: is a web page or XML, not a table. Download it as CSV.")
    if _JSON.match(text):
        return renaming.of_table(_table_of_json(text, name))
    if _PC_AXIS.match(text):
        return renaming.of_table(pcaxis.read(text, name))
    return renaming.of_grid(delimited.grid_of_text(text, name), partial(table_of_grid, note=note))


def _table_of_json(text: str, name: str) -> RawTable:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise StochpopError(f"{name}: is damaged or cut JSON: {error}.") from None
    try:
        if dataset := jsonstat.dataset_in(document):
            return jsonstat.read(dataset, name)
        if series := ine_json.series_in(document):
            return ine_json.read(series, name)
    except StochpopError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, OSError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise StochpopError(f"{name}: is not JSON as INE or Eurostat write it: {cause}.") from None
    if isinstance(document, dict) and document.keys() & {"status", "warning", "error"}:
        raise StochpopError(f"{name}: is a service's error, not a table: {text.strip()[:200]}")
    raise StochpopError(f"{name}: is JSON, but neither series from INE nor a JSON-stat data set.")
