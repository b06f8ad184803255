"""The tables that a user gives to a command or a method."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from stochpop.data.reading import Source, load_bytes, parse_table, read_table, to_csv
from stochpop.data.regions import of_region
from stochpop.data.table import Table, combine
from stochpop.support import cache
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, distinct

Data: TypeAlias = Source | Sequence[Source]

_WORTH_KEEPING_BYTES = 200_000
_FRAME = Note("a pandas table")


class GivenTables(NamedTuple):
    tables: list[Table]
    sources: tuple[dict[str, str], ...]  # the name and hash of each
    notes: tuple[Note, ...]  # what reading left out or assumed

    def of_region(self, region: str) -> Table:
        return combine(of_region(table, region) for table in self.tables)


def _parsed(content: bytes, path: str) -> tuple[Table, list[Note]]:
    def parse() -> tuple[Table, list[Note]]:
        heard: list[Note] = []
        return parse_table(content, path, note=heard.append), heard

    if len(content) < _WORTH_KEEPING_BYTES:
        return parse()
    return cache.by_key("table", (hashlib.sha256(content).hexdigest(), path), parse)


def read_data(data: Data) -> GivenTables:
    tables, sources, notes = [], [], []
    for source in data if isinstance(data, list | tuple) else [data]:
        heard: list[Note] = []
        if isinstance(source, str | os.PathLike):
            path, content = os.fspath(source), load_bytes(source)
            (table, heard), name = _parsed(content, path), Path(path).name
            # Notes go into reports that are passed on, and so name no folder.
            heard = [note.replace(path, name) for note in heard]
        else:
            table, name = read_table(source, note=heard.append), str(_FRAME)
            content = to_csv(table).encode()
        if not len(table):
            raise StochpopError(f"{name}: the table has no values.")
        tables.append(table)
        sources.append({"name": name, "sha256": hashlib.sha256(content).hexdigest()})
        file = name if isinstance(source, str | os.PathLike) else _FRAME
        notes += [x if name in str(x) else Note("{file}: {note}", file=file, note=x) for x in heard]
    return GivenTables(tables, tuple(sources), tuple(distinct(notes)))
