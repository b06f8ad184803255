"""The year of each value. A stock is that of 1 January, and a flow is that of a whole year."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from stochpop.data.reading.labels.columns import Role
from stochpop.data.reading.labels.dates import MONTHS, Period, parse_period
from stochpop.data.reading.labels.text import is_total, words
from stochpop.data.reading.meaning.measures import is_one_of, title_of
from stochpop.data.reading.options import Options, how_to_give
from stochpop.data.reading.raw import Dimension, Notify, NotOurTable, Publisher, RawTable
from stochpop.data.table import COUNTS, KEY
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note

_NONE = Period(0)


def dated(raw: RawTable, options: Options, note: Notify) -> RawTable:
    """The values of whole years, with a single dimension of time, labelled `year span`."""
    columns = raw.having(Role.TIME) or [raw.constant(_unstated_year(raw, options), Role.TIME)]
    readable = [x for x in columns if all(parse_period(y) or not y for y in x.labels)]
    readable = [x for x in readable if any(x.labels)] or columns[:1]
    periods = np.stack([_periods(raw, x) for x in readable])  # [column, row, field]
    # Of several columns, a run of years or a part of one says more than the year beside it.
    first = np.argmax((periods[..., 0] > 0) * (1 + (periods[..., 3] != 1)), axis=0)
    year, _, _, span = periods[first, np.arange(len(first))].T
    is_sum = columns[0].where(is_total)
    if (undated := (year == 0) & ~is_sum & ~np.isnan(raw.values)).any():
        raise StochpopError(f"{raw.place(int(np.argmax(undated)))}: the year is missing.")
    if is_sum.any():
        note(Note("Left out the totals over all years."))

    stock = is_one_of(raw, "population")
    month, day = _days(raw, periods)
    _refuse_dated_events(raw, ~stock & (span == 1), periods)
    year_end = stock & (month == 12) & (day == 31)
    on_time = ((month == 1) & (day == 1) & (span <= 1)) | year_end
    keep = (year > 0) & np.where(stock, on_time, span > 0)
    mid_year = stock & (month == 7) & (span == 1) & (raw.publisher is Publisher.UN)
    if not (keep & stock).any():
        keep |= mid_year
    _report_left_out(raw, (year > 0) & ~keep & ~np.isnan(raw.values), keep, stock, note)
    if year_end.any():
        note(Note("Took the population of 31 December as that of the next 1 January."))
    year = year + year_end
    if options.year is not None:
        keep &= (year <= options.year) & (options.year < year + np.maximum(span, 1))
        if not keep.any():
            raise NotOurTable(
                Note("{table}: has no values for {year}.", table=raw.name, year=options.year)
            )
    if not keep.any():
        raise NotOurTable(Note("{table}: holds no values of any one year.", table=raw.name))
    codes, distinct = pd.factorize(year * 100 + np.where(stock, ~mid_year, span))
    time = Dimension("year", [f"{x // 100} {x % 100}" for x in distinct], codes, Role.TIME)
    others = [dimension for dimension in raw.dimensions if dimension.role is not Role.TIME]
    return replace(raw, dimensions=[*others, time]).take(keep)


def years_of(raw: RawTable) -> dict[str, np.ndarray]:
    """`span` is the number of years that a value covers, or 0 for the UN's stocks of 1 July."""
    (time,) = raw.having(Role.TIME)
    year, span = time.spread([list(map(int, label.split())) for label in time.labels], int).T
    return {"year": year, "span": span}


def _unstated_year(raw: RawTable, options: Options) -> str:
    if options.year is not None:
        return str(options.year)
    lines = [title_of(raw)[0], *(x for x in raw.titles if re.match(r"(ano|year) \d", words(x)))]
    text = words(" ".join(lines))
    years = set(re.findall(r"\b(?:19|20)\d\d\b", text))
    if len(years) != 1 or re.search(r"\b(desde|since|from|modified|export\w*|base)\b", text):
        raise NotOurTable(
            Note(
                "{table}: has no years: no column is named 'year', and no heading is a date. If "
                "it is all of one year, give that with {option}.",
                table=raw.name,
                option=how_to_give("year", 2020),
            )
        )
    return years.pop()


def _periods(raw: RawTable, column: Dimension) -> np.ndarray:
    strict = raw.publisher is Publisher.TIDY
    periods = [parse_period(label) for label in column.labels]
    for label, period in zip(column.labels, periods, strict=True):
        if (strict and (period or _NONE).years > 1) or (
            not period and label and (strict or not is_total(label))
        ):
            raw.refuse(column, label, f"{label!r} is not a year or a date. Write it like 2020.")
    return column.spread([period or _NONE for period in periods], int)


def _days(raw: RawTable, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The month and the day. A bare year stands for 1 January, unless anything says otherwise."""
    month, day = periods[..., 1].max(axis=0), periods[..., 2].max(axis=0)
    dated = (month > 1).any()
    for column in raw.having(Role.DAY):
        if column.name or not dated:  # a title may speak of one day among several
            stated = column.spread([MONTHS.get(label, 1) for label in column.labels], int)
            month, day = np.maximum(month, stated), np.where(stated == 12, 31, day)
    for column in raw.having(Role.MONTH):
        first = column.where(lambda x: re.fullmatch(r"[qtsm]?0?1|ene\w*|jan\w*", words(x)))
        month = np.where(first, month, np.maximum(month, 2))
    return month, day


def _refuse_dated_events(raw: RawTable, flows: np.ndarray, periods: np.ndarray) -> None:
    """A year may be dated by its start, its middle or its end. Other days mean shorter periods."""
    days = 100 * periods[..., 1] + periods[..., 2]
    if (odd := flows & ~np.isin(days, [101, 630, 701, 1231]).all(axis=0)).any():
        raise StochpopError(
            f"{raw.place(int(np.argmax(odd)))}: is dated within a year. Give whole years."
        )


def _report_left_out(
    raw: RawTable, left_out: np.ndarray, keep: np.ndarray, stock: np.ndarray, note: Notify
) -> None:
    causes = {
        Note("population that is not that of 1 January"): left_out & stock,
        Note("values for parts of a year, where whole years are needed"): left_out & ~stock,
    }
    for cause, rows in causes.items():
        if rows.any():
            if raw.publisher is Publisher.TIDY or not keep.any():
                raise StochpopError(f"{raw.place(int(np.argmax(rows)))}: cannot use {cause}.")
            note(Note("Left out {cause}.", cause=cause))


def in_single_years(rows: pd.DataFrame, raw: RawTable, note: Notify) -> pd.DataFrame:
    if (rows["span"] > 1).any():
        note(
            Note(
                "Each year of a longer period has the period's rates, and an equal part of its "
                "counts."
            )
        )
        rows = rows.reset_index(drop=True)
        rows = rows.loc[rows.index.repeat(np.maximum(rows["span"], 1))]
        parts = np.where(rows["measure"].isin(COUNTS), np.maximum(rows["span"], 1), 1)
        rows = rows.assign(
            year=rows["year"].to_numpy() + rows.groupby(level=0).cumcount().to_numpy(),
            value=rows["value"].to_numpy() / parts,
        ).reset_index(drop=True)
    if (mid_year := rows["span"] == 0).any():
        note(
            Note("The UN counts at 1 July. Each 1 January is the mean of the two counts around it.")
        )
        later = rows[mid_year].drop_duplicates([*KEY, "value"])
        earlier = later[[*KEY, "value"]].assign(year=later["year"] + 1)
        pairs = later.merge(earlier, on=KEY, suffixes=("", "_before"))
        if not len(pairs) and mid_year.all():
            raise StochpopError(f"{raw.name}: has one 1 July, and 1 January needs two in a row.")
        means = pairs.assign(value=(pairs["value"] + pairs["value_before"]) / 2)
        rows = pd.concat([rows[~mid_year], means], ignore_index=True)
    return rows
