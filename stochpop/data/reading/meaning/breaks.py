"""Flags for a break in a series, after which values do not compare with those before."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from stochpop.data.columns import coded
from stochpop.data.reading.labels.columns import Role
from stochpop.data.reading.labels.dates import Period, parse_period
from stochpop.data.reading.numerals import flags_of
from stochpop.data.reading.raw import Dimension, Notify, RawTable
from stochpop.support.notes import Note

# Eurostat's letter among others, SDMX's alone, or in words. Statistics Canada's B is a grade.
_BREAK = re.compile(r"[cdefnprsuz]*b[cdefnprsuz]*(:.*)?|(?i:.*\bbreak\b.*)")


def flagged(raw: RawTable) -> RawTable:
    """With the letters that follow the numbers as one more dimension."""
    if raw.values.dtype != object:
        return raw
    codes, distinct = coded(raw.values)
    flags = Dimension.of("flags", map(flags_of, distinct), Role.FLAG)
    if not any(flags.labels):
        return raw
    return replace(raw, dimensions=[*raw.dimensions, replace(flags, codes=flags.codes[codes])])


def of_territory(raw: RawTable, note: Notify) -> RawTable:
    """Where borders change, the HMD counts a day twice: `1959-` in the old, `1959+` in the new."""
    for time in raw.having(Role.TIME)[:1]:
        changes = sorted(int(x[:4]) for x in time.labels if re.fullmatch(r"\d{4}\+", x))
        if changes and not raw.having(Role.SERIES):
            labels = []
            for label in time.labels:
                year = (parse_period(label) or Period(0)).year - label.endswith("-")
                labels.append("".join([f"from {x}" for x in changes if x <= year][-1:]))
            note(Note("The territory changes, so a new series starts in: {years}.", years=changes))
            series = replace(time.relabel(labels, Role.SERIES), name="territory")
            return replace(raw, dimensions=[*raw.dimensions, series])
    return raw


def in_series(rows: pd.DataFrame, raw: RawTable, note: Notify) -> pd.DataFrame:
    """A year with a flagged value starts a new `series` of its measure and region."""
    is_break = np.zeros(len(raw.values), bool)
    for flags in raw.having(Role.FLAG):
        is_break |= flags.where(_BREAK.fullmatch)
        is_break |= flags.where("B".__eq__) & (flags.name.upper() == "OBS_STATUS")
    if not is_break.any():
        return rows
    keys = [rows[name] for name in ("measure", "region", "series")]
    year = rows["year"]
    starts = year.where(is_break[rows["row"]] & (year > year.groupby(keys).transform("min")))
    starts = starts.groupby([*keys, year]).transform("max").loc[year.sort_values().index]
    since = starts.groupby(keys).ffill().dropna().astype(int)
    if not len(since):
        return rows
    years = sorted(since.unique())
    note(Note("The file flags a break, so a new series starts in: {years}.", years=years))
    named = (rows["series"] + " from " + since.astype(str)).str.strip()
    return rows.assign(series=named.fillna(rows["series"]))
