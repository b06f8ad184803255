"""PC-Axis files."""

import codecs
import math
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from stochpop.data.reading.formats.cube import dimensions_of_cube
from stochpop.data.reading.labels.columns import Role
from stochpop.data.reading.raw import Dimension, Publisher, RawTable
from stochpop.data.reading.sources import check_values
from stochpop.support.errors import StochpopError

_DATA = re.compile(r"(?:^|;)\s*DATA\s*=", re.MULTILINE)
_ENTRY = re.compile(r'\s*((?:"[^"]*"|[^=";])++)=((?:"[^"]*"|[^";])*+);?')
_CODE_PAGE, _START = re.compile(rb'\bCODEPAGE\s*=\s*"([\w-]+)";'), 2000
_REMARKS = re.compile(r"(NOTEX?|DESCRIPTION|INFO)(\(.*\))?")
_APART = str.maketrans(";,", "  ")  # the decimal mark is always a point


def code_page(content: bytes) -> str | None:
    """That which a PC-Axis file declares, by Python's name for it. `ANSI` means Windows."""
    if found := _CODE_PAGE.search(content[:_START]):
        with suppress(LookupError):
            name = codecs.lookup(found[1].decode()).name
            b"a ".decode(name, "ignore")  # some codecs are not of text
            return None if name.startswith(("utf", "ascii")) else name
    return "cp1252" if re.search(rb'CHARSET\s*=\s*"ANSI";', content[:_START]) else None


def read(text: str, name: str) -> RawTable:
    data = _DATA.search(text)
    if not data:
        raise StochpopError(f"{name}: is a PC-Axis file without DATA. It may be cut.")
    entries = _entries(text[: data.start()])
    if any(key.startswith("KEYS") for key in entries):
        raise StochpopError(f"{name}: PC-Axis files with KEYS are not read. Save it as CSV.")
    names = entries.get("STUB", []) + entries.get("HEADING", [])
    axes = [(axis, entries.get(f'VALUES("{axis}")', [])) for axis in names]
    if not axes or not all(labels for _, labels in axes):
        raise StochpopError(f"{name}: is a PC-Axis file whose STUB, HEADING or VALUES are missing.")
    size = math.prod(len(labels) for _, labels in axes)
    check_values(size, name)
    values, lines = _values(text, data.end(), name)
    if len(values) != size:
        raise StochpopError(
            f"{name}: has {len(values):,} values where its labels call for {size:,}. "
            "It may be cut; download it again."
        )
    by_ine = _is_by_ine(entries)
    # Other offices file births and migration too under the subject `Population`.
    keys = ["CONTENTS", "TITLE", "UNITS"] + ["SUBJECT-AREA"] * by_ine
    titles = [" ".join(entries[key]).strip() for key in keys if key in entries]
    if by_ine and not re.search(r"provinc|comunidad|municip", " ".join(titles), re.IGNORECASE):
        titles.append("Resultados nacionales")
    dimensions = dimensions_of_cube(axes, np.arange(size))
    return RawTable(
        name,
        [*dimensions, *_stated(entries, dimensions)],
        values,
        lines,
        lambda line: f"{name}, line {line}",
        titles,
        Publisher.INE if by_ine else Publisher.OTHER,
        [" ".join(texts) for key, texts in entries.items() if _REMARKS.fullmatch(key)],
    )


def _stated(entries: dict[str, list[str]], dimensions: list[Dimension]) -> list[Dimension]:
    """The reference day of all values, and the day and the unit of each kind of content."""
    contents = [x for x in dimensions if [x.name] == entries.get("CONTVARIABLE")] or dimensions
    found = []
    for key, role in (("UNITS", Role.UNIT), ("REFPERIOD", Role.DAY)):
        usual = entries.get(key, []) if role is Role.DAY else []
        labels = [" ".join(entries.get(f'{key}("{x}")', usual)) for x in contents[0].labels]
        if any(labels):
            found.append(replace(contents[0].relabel(labels, role), name="heading"))
    return found


def _is_by_ine(entries: dict[str, list[str]]) -> bool:
    """Most of INE's files name no source, but they share a code page and a word for time."""
    if "SOURCE" in entries:
        return "instituto nacional de estad" in " ".join(entries["SOURCE"]).lower()
    return entries.get("CODEPAGE") == ["iso-8859-15"] and 'VALUES("Periodo")' in entries


def _entries(head: str) -> dict[str, list[str]]:
    """Each keyword's list of texts. Pieces with no comma between them are one text."""
    entries, position = {}, 0
    while entry := _ENTRY.match(head, position):
        items = re.findall(r'(?:"[^"]*"\s*)+', entry[2])
        entries[entry[1].strip()] = ["".join(re.findall(r'"([^"]*)"', item)) for item in items]
        position = entry.end()
    return entries


def _values(text: str, start: int, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The numbers after DATA, and the line of each. Marks in quotes are gaps, but a dash is nil."""
    values: list[np.ndarray] = []
    counts: list[int] = []
    first_line = text.count("\n", 0, start) + 1
    for line in text[start:].split("\n"):
        cells = re.sub(r'"[^"]*"', " nan ", line.replace('"-"', " 0 ")).translate(_APART).split()
        try:
            values.append(np.array(cells, dtype=float))
        except ValueError:
            line_number = first_line + len(counts)
            raise StochpopError(f"{name}, line {line_number}: has text among its values.") from None
        counts.append(len(cells))
    return np.concatenate(values), np.repeat(np.arange(len(counts)) + first_line, counts)
