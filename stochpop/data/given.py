"""The tables that a user gives to a command or a method."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from stochpop.data.reading import Source, load_table_bytes, parse_table, read_table, to_csv
from stochpop.data.reading.options import for_model_of, path_and_options
from stochpop.data.regions import of_region
from stochpop.data.table import Table, combine, of_day
from stochpop.support import cache, days
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, distinct

Data: TypeAlias = Source | Sequence[Source]

_WORTH_KEEPING_BYTES = 200_000
_FRAME = Note("a pandas table")


class GivenTables(NamedTuple):
    tables: list[Table]
    sources: tuple[dict[str, str], ...]  # the name and hash of each
    notes: tuple[Note, ...]  # what reading left out or assumed

    @property
    def day(self) -> str:
        """That of the latest population, by age if any is."""
        stocks = [x[x["measure"] == "population"] for x in self.tables]
        found = [
            (x["age_from"].max() > 0, x["year"].max(), x["day"].iloc[0]) for x in stocks if len(x)
        ]
        return max(found, default=(0, 0, ""))[2] or days.NEW_YEAR

    def of_one_day(self) -> "GivenTables":
        day = self.day
        return self._replace(tables=[of_day(table, day) for table in self.tables])

    def of_region(self, region: str) -> Table:
        return combine(of_region(table, region) for table in self.tables)


def _parsed(content: bytes, path: str, options: dict) -> tuple[Table, list[Note]]:
    def parse() -> tuple[Table, list[Note]]:
        heard: list[Note] = []
        return parse_table(content, path, note=heard.append, **options), heard

    if len(content) < _WORTH_KEEPING_BYTES:
        return parse()
    return cache.by_key("table", (hashlib.sha256(content).hexdigest(), path, options), parse)


def read_data(data: Data, day: str | None = None) -> GivenTables:
    """For a model, `day` is its reference day, and stocks of any other are refused."""
    usual = for_model_of(day or days.NEW_YEAR)
    tables, sources, notes = [], [], []
    for source in data if isinstance(data, list | tuple) else [data]:
        heard: list[Note] = []
        options: dict = {}
        if isinstance(source, str | os.PathLike):
            path, options = path_and_options(os.fspath(source))
            content = load_table_bytes(path)
            (table, heard), name = _parsed(content, path, usual | options), Path(path).name
            # Notes go into reports that are passed on, and so name no folder.
            heard = [note.replace(path, name) for note in heard]
        else:
            table, name = read_table(source, note=heard.append, **usual), str(_FRAME)
            content = to_csv(table).encode()
        if not len(table):
            raise StochpopError(f"{name}: the table has no values.")
        tables.append(table if day is None else of_day(table, day))
        stated = {"options": repr(options)} if options else {}
        sources.append({"name": name, "sha256": hashlib.sha256(content).hexdigest()} | stated)
        file = name if isinstance(source, str | os.PathLike) else _FRAME
        notes += [x if name in str(x) else Note("{file}: {note}", file=file, note=x) for x in heard]
    return GivenTables(tables, tuple(sources), tuple(distinct(notes)))
