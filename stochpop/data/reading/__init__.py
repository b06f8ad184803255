"""Reading the tables that demographers have, as they were downloaded or saved.

`formats` turns a file into values with their labels, `labels` says what a label means, and
`meaning` makes tidy rows of both.
"""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from stochpop.data import table as tables
from stochpop.data.columns import among
from stochpop.data.reading import formats, overlaps
from stochpop.data.reading.formats.frames import grid_of_frame
from stochpop.data.reading.formats.grid import Grid
from stochpop.data.reading.formats.layout import table_of_grid
from stochpop.data.reading.labels.ages import UNKNOWN
from stochpop.data.reading.labels.regions import region_code
from stochpop.data.reading.meaning import SOMEWHERE, understand
from stochpop.data.reading.options import Options
from stochpop.data.reading.raw import Notify, NotOurTable, RawTable, quoted
from stochpop.data.reading.renaming import Renaming
from stochpop.data.reading.sources import decode_text, load_bytes
from stochpop.data.reading.survey import load_table_bytes
from stochpop.data.reading.writing import to_csv
from stochpop.data.table import LABELS, Table
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, distinct

__all__ = [
    "Source",
    "decode_text",
    "load_bytes",
    "load_table_bytes",
    "parse_table",
    "read",
    "read_table",
    "region_code",
    "to_csv",
]

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def read(
    source: Source,
    *,
    measure: str | None = None,
    year: int | None = None,
    region: str | None = None,
    decimal: str | None = None,
    scale: float | None = None,
    origin: str | None = None,
    select: Mapping[str, str] | None = None,
    day: str | None = None,
    sex: str | None = None,
    rename: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a file or a pandas table as a tidy table, as `stochpop convert` prints it.

    Counts are in persons. Stocks are of 1 January, or of the day in the column `day`. Totals
    that overlap finer rows are dropped, so that the rows of a region and a year add up. A table
    that cannot be read, or can be read in two ways, raises `StochpopError`.

    source: a path or a pandas table. The format is told by the content.
    measure: what the table measures, if it does not say; otherwise, the one measure to keep.
    year: the year of a table that names none; otherwise, the one year to keep.
    region: the region of a table that names none; otherwise, the one region to keep.
    decimal: the decimal mark, "point" or "comma", if the numbers do not tell.
    scale: a factor in place of the file's unit: 1000 for thousands, 0.001 for rates per 1,000.
    origin: which labels of a matrix of moves are the origin: "first" (outer or left) or "second".
    select: the label to keep in each of some columns, as in `{"nationality": "foreign"}`.
    day: the day of stocks, as "MM-DD", if the table does not say; otherwise, the one day to keep.
    sex: "male" or "female", for a table that names no sex; otherwise, the one sex to keep.
    rename: what to take a label or a heading for, as in `{"Ungeborene": "0", "zone": "region"}`.
        The new name "ignore" leaves its values out.
    encoding: that of a text file, such as "windows-1250", if its letters come out wrong.
    Returns the tidy table, whose `attrs["notes"]` lists what was left out or assumed.
    """
    options = Options(
        measure, year, region, decimal, scale, origin, select, day, sex, rename, encoding
    )
    rows_of = _opened(source)
    # Naming each row's line takes a third of the time, and few tables need any named.
    for names_lines in (False, True):
        notes: list[Note] = []
        try:
            table = overlaps.without_overlaps(
                rows_of(options, notes.append, names_lines), notes.append
            )
        except StochpopError as error:
            if SOMEWHERE not in str(error):
                raise
        else:
            if not any(SOMEWHERE in str(note) for note in notes):
                break
    order = ["measure", "region", "year", *LABELS, "sex", "age_from", "age_to"]
    frame, is_unknown = tables.public(table), table["age_from"].to_numpy() == UNKNOWN[0]
    if is_unknown.any():
        frame["age"] = frame["age"].mask(is_unknown, "unknown")
    frame = frame.take(np.argsort(tables.ranks(table, order), kind="stable")).reset_index(drop=True)
    frame.attrs["notes"] = list(map(str, distinct(notes)))
    return frame


def read_table(source: Source, *, note: Notify | None = None, **options: Any) -> Table:
    """Every row of a table, totals included. `note` hears what is left out or assumed.

    The options are those of `read`.
    """
    rows = _opened(source)(Options(**options), note or _ignore, True)
    return overlaps.with_unknown_ages_in_totals(rows)


def parse_table(content: bytes, name: str, *, note: Notify | None = None, **options: Any) -> Table:
    """`read_table` for the content of the file `name`."""
    rows = _rows_of_content(content, name, Options(**options), note or _ignore, True)
    return overlaps.with_unknown_ages_in_totals(rows)


def _ignore(note: Note) -> None:
    pass


def _opened(source: Source) -> Callable[[Options, Notify, bool], Table]:
    """A pipe can be read only once, and its rows may be wanted twice."""
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "value")
    if isinstance(source, pd.DataFrame):
        return partial(_rows_of_grid, grid_of_frame(source))
    if not isinstance(source, str | os.PathLike):
        raise StochpopError(f"A table is a path or a pandas table, not {type(source).__name__}.")
    return partial(_rows_of_content, load_table_bytes(source), os.fspath(source))


def _rows_of_grid(grid: Grid, options: Options, note: Notify, names_lines: bool) -> Table:
    renaming = Renaming(options.rename, note)
    if options.encoding:
        note(Note("The encoding has no effect: this is no text file."))
    reader = partial(renaming.of_grid, grid, partial(table_of_grid, note=note))
    return _rows([reader], renaming, grid.name, options, note, names_lines)


def _rows_of_content(
    content: bytes, name: str, options: Options, note: Notify, names_lines: bool
) -> Table:
    renaming = Renaming(options.rename, note)
    readers = list(formats.raw_tables(content, name, note, renaming, options.encoding))
    return _rows(readers, renaming, name, options, note, names_lines)


def _rows(
    readers: list[Callable[[], RawTable]],
    renaming: Renaming,
    name: str,
    options: Options,
    note: Notify,
    names_lines: bool,
) -> Table:
    found, refusals = [], []
    for reader in readers:
        try:
            raw = reader()
            if reader is readers[-1]:  # a mistyped name is the likeliest cause of a refusal
                renaming.check_all_met(name)
            found.append(understand(raw, options, note, names_lines))
        except NotOurTable as refusal:
            refusals.append(refusal.args[0])
    if not found:
        raise StochpopError(" ".join(map(str, refusals[:3])) or f"{name}: has no sheets.")
    renaming.check_all_met(name)
    for cause in refusals:
        note(Note("Left out {cause}", cause=cause))
    table = found[0] if len(found) == 1 else tables.combine(found)
    return _chosen(table, name, options)


def _chosen(table: Table, name: str, options: Options) -> Table:
    """The rows of the measure, year, region and sex that were asked for."""
    region = options.region
    if region and not among(table["region"], [region]).any():
        region = region_code(region)
    wanted = {
        "measure": options.measure,
        "year": options.year,
        "region": region,
        "sex": options.sex,
    }
    for column, value in wanted.items():
        if value is not None:
            rows = among(table[column], [value])
            if not rows.any():
                found = quoted(map(str, table[column].unique()), 8)
                raise StochpopError(f"{name}: has no {column} {value!r}, only {found}.")
            table = tables.kept(table, rows).reset_index(drop=True)
    return table
