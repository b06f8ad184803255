"""From a raw table to tidy rows: one shared understanding of labels, whatever the format."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stochpop.data import table as tables
from stochpop.data.reading.formats.publishers import titled_by_name
from stochpop.data.reading.meaning import (
    breaks,
    groups,
    life_tables,
    measures,
    people,
    places,
    roles,
    times,
    values,
)
from stochpop.data.reading.options import Options
from stochpop.data.reading.raw import Notify, NotOurTable, RawTable
from stochpop.data.table import Table
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note

SOMEWHERE, _MANY_ROWS = "\0somewhere", 50_000


def understand(raw: RawTable, options: Options, note: Notify, names_lines: bool = True) -> Table:
    """All rows, totals among them. Those of unknown age have the age `ages.UNKNOWN`.

    Unless it `names_lines`, the rows of a long table all have the place `SOMEWHERE`.
    """
    if not len(raw.values):
        raise NotOurTable(Note("{table}: holds no values.", table=raw.name))
    if not options.measure:
        raw = titled_by_name(raw, note)
    hints = values.hints_of(raw, options)
    raw = roles.selected(roles.assigned(raw, options), options, note)
    raw = measures.measured(raw, options, note)
    raw = replace(breaks.flagged(raw), values=values.values_of(raw, options, hints, note))
    raw = times.dated(breaks.of_territory(raw, note), options, note)
    raw = places.without_abroad(raw, note)
    columns = {
        "row": np.arange(len(raw.values)),
        "measure": measures.names_of(raw),
        **times.years_of(raw),
        **places.places_of(raw, options, note),
        **people.people_of(raw, options, note),
        "value": raw.values,
        "sd": values.sd_of(raw, options, hints),
    }
    # As they are: pandas would copy them all, and check each label to make it a string.
    rows = pd.DataFrame(
        {x: pd.Series(y, dtype=y.dtype, copy=False) for x, y in columns.items()}, copy=False
    )
    del columns
    rows = groups.reduced(tables.kept(rows, rows["value"].notna()), raw, note)
    rows = people.with_age_groups(rows, raw, note)
    rows = life_tables.without_deaths_of_the_table(rows, note)
    rows = life_tables.by_age_at_the_event(life_tables.from_survivors(rows, note), raw, note)
    rows = times.in_single_years(breaks.in_series(rows, raw, note), raw, options, note)
    if not len(rows):
        raise NotOurTable(
            Note("{table}: holds no values: every cell is empty or was left out.", table=raw.name)
        )
    place: np.ndarray | str = SOMEWHERE
    if names_lines or len(rows) <= _MANY_ROWS:
        positions, distinct = pd.factorize(raw.positions[rows["row"]])
        place = np.array([raw.locate(x) for x in distinct.tolist()], dtype=object)[positions]
    try:
        return tables.build(rows.assign(place=place))
    except StochpopError:
        groups.ask_about_ignored_columns(rows, raw)
        raise
