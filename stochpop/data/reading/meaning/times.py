"""The year of each value. A stock is that of one day of the year, and a flow of a whole year."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from stochpop.data.columns import among
from stochpop.data.reading.labels.columns import Role
from stochpop.data.reading.labels.dates import (
    Period,
    day_in_remarks,
    day_of,
    is_bare_year,
    is_split_year,
    last_day,
    middle_year,
    names_years_by_their_end,
    parse_period,
    speaks_of_period_ends,
    without_date_of_file,
)
from stochpop.data.reading.labels.measures import MEAN
from stochpop.data.reading.labels.text import is_total, words
from stochpop.data.reading.left_out import LeftOut, tallied
from stochpop.data.reading.meaning.measures import is_one_of, title_of
from stochpop.data.reading.options import Options, how_to_give, how_to_rename
from stochpop.data.reading.raw import Dimension, Notify, NotOurTable, Publisher, RawTable, quoted
from stochpop.data.table import COUNTS, KEY
from stochpop.support import days
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note

_NONE = Period(0)
_NEW_YEAR, _YEAR_END = 101, 1231  # days, as 100 x month + day
_SOME_LATER_DAY = 228  # for a month or a quarter other than the first
# Their formats define a year's population as that of 1 January.
_OF_NEW_YEAR = (Publisher.TIDY, Publisher.HMD, Publisher.EUROSTAT, Publisher.INE)


def dated(raw: RawTable, options: Options, note: Notify) -> RawTable:
    """The values of whole years, with a single dimension of time, labelled `year span day`."""
    columns = raw.having(Role.TIME) or [raw.constant(_unstated_year(raw, options), Role.TIME)]
    if not is_one_of(raw, *COUNTS).any():
        columns = [_centred(column, note) for column in columns]
    readable = [x for x in columns if all(parse_period(y) or not y for y in x.labels)]
    readable = [x for x in readable if any(x.labels)] or columns[:1]
    periods = np.stack([_periods(raw, x) for x in readable])  # [column, row, field]
    # Of several columns, a run of years or a part of one says more than the year beside it.
    best = periods[0]
    if len(periods) > 1:
        first = np.argmax((periods[..., 0] > 0) * (1 + (periods[..., 3] != 1)), axis=0)
        best = periods[first, np.arange(len(first))]
    year, _, _, span = best.T
    is_sum = columns[0].where(is_total)
    for remarks in raw.having(Role.REMARK) if (year == 0).any() else []:
        is_sum |= (year == 0) & remarks.where(is_total)
    if (undated := (year == 0) & ~is_sum & ~np.isnan(raw.values)).any():
        raise StochpopError(f"{raw.place(int(np.argmax(undated)))}: the year is missing.")
    if is_sum.any():
        sums = tallied(LeftOut.of(columns[0], raw.values, is_sum))
        note(Note("Left out the totals over all years: {labels}.", labels=sums))

    stock = is_one_of(raw, "population")
    _refuse_dated_events(raw, ~stock & (span == 1), periods)
    _check_split_years(raw, readable[0], stock, note)
    day = _days(raw, readable, periods, stock & (year > 0), options, note)
    ends = readable[0].spread(list(map(last_day, readable[0].labels)), int)
    at_ends = (
        stock & (ends > 0) & _counts_at_ends(raw, options.day == "12-31" and _YEAR_END in ends)
    )
    day[at_ends] = ends[at_ends]
    year_end = stock & (day == _YEAR_END)
    day[year_end] = _NEW_YEAR
    chosen = _chosen_day(raw, day[stock & (year > 0)], span[stock & (year > 0)], options)
    keep = (year > 0) & np.where(stock, (day == chosen) & (span <= 1), span > 0)
    left_out = (year > 0) & ~keep & ~np.isnan(raw.values)
    _report_left_out(raw, readable[0], left_out, keep, stock, days.of_number(chosen), note)
    is_unsure = raw.publisher is Publisher.OTHER and not (raw.having(Role.DAY) or options.day)
    if is_unsure and (stock & keep & (ends > 0) & ~at_ends).any():
        note(
            Note(
                "Took the population of a month or a quarter as that of its first day. If it is "
                "of the last, use {option}.",
                option=how_to_give("day", "12-31"),
            )
        )
    if (year_end & keep).any():
        note(Note("Took the population of 31 December as that of the next 1 January."))
    year = year + year_end
    are_said_to = (keep & ~stock).any() and any(map(names_years_by_their_end, raw.titles))
    if (are_said_to and not readable[0].where(is_split_year).any()) or (
        chosen != _NEW_YEAR and _name_their_ends(raw, year[keep & stock], year[keep & ~stock])
    ):
        note(Note("Events stand under the year in which their twelve months start, not end."))
        year = year - ~stock
    if options.year is not None:
        keep &= (year <= options.year) & (options.year < year + np.maximum(span, 1))
        if not keep.any():
            raise NotOurTable(
                Note("{table}: has no values for {year}.", table=raw.name, year=options.year)
            )
    if not keep.any():
        raise NotOurTable(Note("{table}: holds no values of any one year.", table=raw.name))
    codes, distinct = pd.factorize(year * 100 + np.where(stock, 0, span))
    labels = [f"{x // 100} {x % 100 or 1} {_NEW_YEAR if x % 100 else chosen}" for x in distinct]
    time = Dimension("year", labels, codes, Role.TIME)
    others = [dimension for dimension in raw.dimensions if dimension.role is not Role.TIME]
    return replace(raw, dimensions=[*others, time]).take(keep)


def _counts_at_ends(raw: RawTable, is_asked: bool) -> bool:
    """Whether the stock of a month or a quarter is that of its last day."""
    headings = [x.labels[0] for x in raw.dimensions if len(x.labels) == 1]
    said = any(map(speaks_of_period_ends, [*raw.titles, *raw.remarks, *headings]))
    return said or is_asked


def years_of(raw: RawTable) -> dict[str, np.ndarray]:
    """`span` is the number of years that a value covers."""
    (time,) = raw.having(Role.TIME)
    year, span, day = np.array([list(map(int, label.split())) for label in time.labels]).T
    named = time.spread([days.of_number(x) * int(x != _NEW_YEAR) for x in day])
    return {"year": year[time.codes], "span": span[time.codes], "day": named}


def _unstated_year(raw: RawTable, options: Options) -> str:
    if options.year is not None:
        return str(options.year)
    lines = [
        title_of(raw)[0] or "".join(raw.titles[-1:]),
        *(x for x in raw.titles if re.match(r"(ano|year) \d", words(x))),
    ]
    text = " ".join(without_date_of_file(words(line)) for line in lines)
    years = set(re.findall(r"\b(?:19|20)\d\d\b", text))
    if len(years) != 1 or re.search(r"\b(desde|since|from|modified|export\w*|base)\b", text):
        raise NotOurTable(
            Note(
                "{table}: has no years: no column is named 'year', and no heading is a date. If "
                "it is all of one year, give that with {option}. If it has years under another "
                "name or spelling, use {other}.",
                other=how_to_give("rename", {"OLD": "NEW"}),
                table=raw.name,
                option=how_to_give("year", 2020),
            )
        )
    return years.pop()


def _centred(column: Dimension, note: Notify) -> Dimension:
    """Rates that pool three years overlap the next ones, so each stands for its middle year."""
    pooled = [label for label in column.labels if middle_year(label)]
    if pooled:
        note(Note("Took a period such as {label} as its middle year.", label=pooled[0]))
    return column.relabel(middle_year(x) or x for x in column.labels)


def _periods(raw: RawTable, column: Dimension) -> np.ndarray:
    strict = raw.publisher is Publisher.TIDY
    periods = [parse_period(label) for label in column.labels]
    for label, period in zip(column.labels, periods, strict=True):
        if (strict and ((period or _NONE).years > 1 or is_split_year(label))) or (
            not period and label and (strict or not is_total(label))
        ):
            advice = how_to_rename(label, "YEAR", "like 2020 or 2020-01-01")
            raw.refuse(column, label, f"{label!r} is not a year or a date. {advice}")
    return column.spread([period or _NONE for period in periods], int)


def _check_split_years(raw: RawTable, column: Dimension, stock: np.ndarray, note: Notify) -> None:
    split = column.where(is_split_year)
    if (split & stock).any():
        place = raw.place(int(np.argmax(split & stock)))
        raise StochpopError(f"{place}: a population is of one day, not of two years.")
    if split.any():
        label = column.take(split).labels[0]
        note(Note("Took a period such as {label} as the year in which it starts.", label=label))


def _days(
    raw: RawTable,
    columns: list[Dimension],
    periods: np.ndarray,
    stock: np.ndarray,
    options: Options,
    note: Notify,
) -> np.ndarray:
    """Of each stock, as 100 x month + day: by its date, its heading, the title or the user."""
    is_dated = np.any(
        [x.where(lambda y: parse_period(y) and not is_bare_year(y)) for x in columns], 0
    )
    day = is_dated * (100 * periods[..., 1] + periods[..., 2]).max(axis=0)
    for column in raw.having(Role.MONTH):
        first = column.where(lambda x: re.fullmatch(r"[qtsm]?0?1|ene\w*|jan\w*", words(x)))
        day = np.where(first, day + _NEW_YEAR * (day == 0), np.maximum(day, _SOME_LATER_DAY))
    # A title, which has no name, may speak of one day among several.
    for column in sorted(raw.having(Role.DAY), key=lambda x: not x.name):
        named = [day_of(words(label)) for label in column.labels]
        if (stock & column.where(MEAN.__eq__)).any():
            middle = options.day or "07-01"
            named = [middle if x == MEAN else y for x, y in zip(column.labels, named, strict=True)]
            note(Note("Took a year's mean population as that of {day}.", day=days.worded(middle)))
        if column.name not in ("", "heading"):
            for label, one in zip(column.labels, named, strict=True):
                if label and not days.is_valid(one):
                    advice = how_to_rename(label, "DAY", "like 07-01")
                    raw.refuse(column, label, f"{label!r} is not a day. {advice}")
        stated = column.spread([days.number(x) if days.is_valid(x) else 0 for x in named], int)
        overrules = (day == _NEW_YEAR) & bool(column.name or day.max() == _NEW_YEAR)
        day = np.where((stated > 0) & ((day == 0) | overrules), stated, day)
    if options.day is None and (stock & (day == 0)).any() and raw.publisher not in _OF_NEW_YEAR:
        remarked, remark = day_in_remarks([*raw.titles, *raw.remarks])
        if days.is_valid(remarked):
            note(Note("Took the population's day from the remark {text}.", text=quoted([remark])))
            return np.where(day > 0, day, days.number(remarked))
        note(
            Note(
                "Took the population as that of 1 January, as the file names no day. If it is of "
                "another, give that with {option}.",
                option=how_to_give("day", "MM-DD"),
            )
        )
    return np.where(day > 0, day, days.number(options.day or days.NEW_YEAR))


def _chosen_day(raw: RawTable, day: np.ndarray, span: np.ndarray, options: Options) -> int:
    """The one day whose stocks are kept: that asked for, or 1 January, or the commonest."""
    if options.day is not None:
        asked = days.number(options.day)
        asked = _NEW_YEAR if asked == _YEAR_END else asked
        alike = [x for x in np.unique(day) if days.are_alike(*map(days.of_number, (x, asked)))]
        if len(day) and not alike:
            stated, wanted = (days.worded(days.of_number(x)) for x in (day[0], asked))
            raise StochpopError(f"{raw.name}: its population is of {stated}, not of {wanted}.")
        return int(alike[0]) if alike else asked
    dated = day[(span == 1) & (day != _SOME_LATER_DAY)]
    return _NEW_YEAR if _NEW_YEAR in day or not len(dated) else int(np.bincount(dated).argmax())


def _name_their_ends(raw: RawTable, stocks: np.ndarray, events: np.ndarray) -> bool:
    """Whether the events of 2021 lead up to the stock of 2021, as in the ONS's components."""
    if raw.publisher is Publisher.TIDY or not (len(stocks) and len(events)):
        return False
    return bool(events.min() == stocks.min() + 1 and events.max() == stocks.max())


def _refuse_dated_events(raw: RawTable, flows: np.ndarray, periods: np.ndarray) -> None:
    """A year may be dated by its start, its middle or its end. Other days mean shorter periods."""
    dates = 100 * periods[..., 1] + periods[..., 2]
    if (odd := flows & ~np.isin(dates, [101, 630, 701, 1231]).all(axis=0)).any():
        raise StochpopError(
            f"{raw.place(int(np.argmax(odd)))}: is dated within a year. Give whole years."
        )


def _report_left_out(
    raw: RawTable,
    time: Dimension,
    left_out: np.ndarray,
    keep: np.ndarray,
    stock: np.ndarray,
    day: str,
    note: Notify,
) -> None:
    causes = {
        Note("population that is not that of {day}", day=days.worded(day)): left_out & stock,
        Note("values for parts of a year, where whole years are needed"): left_out & ~stock,
    }
    for cause, rows in causes.items():
        if rows.any():
            if raw.publisher is Publisher.TIDY or not keep.any():
                raise StochpopError(f"{raw.place(int(np.argmax(rows)))}: cannot use {cause}.")
            labels = tallied(LeftOut.of(time, raw.values, rows))
            note(Note("Left out {cause}: {labels}.", cause=cause, labels=labels))


def in_single_years(
    rows: pd.DataFrame, raw: RawTable, options: Options, note: Notify
) -> pd.DataFrame:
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
    mid_year = among(rows["day"], ["07-01"])
    if raw.publisher is Publisher.UN and options.day is None and mid_year.any():
        later = rows[mid_year].drop_duplicates([*KEY, "value"])
        earlier = later[[*KEY, "value"]].assign(year=later["year"] + 1)
        pairs = later.merge(earlier, on=KEY, suffixes=("", "_before"))
        if len(pairs):
            note(
                Note(
                    "The UN counts at 1 July. Each 1 January is the mean of the two counts around "
                    "it. To keep 1 July, use {option}.",
                    option=how_to_give("day", "07-01"),
                )
            )
            means = pairs.assign(value=(pairs["value"] + pairs["value_before"]) / 2, day="")
            rows = pd.concat([rows[~mid_year], means], ignore_index=True)
    return rows
