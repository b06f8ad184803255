"""The sex, the ages, the birthplace and the series of each value."""

import re
from collections.abc import Sequence
from typing import NoReturn

import numpy as np
import pandas as pd

from stochpop.data.columns import among
from stochpop.data.reading.labels import ages
from stochpop.data.reading.labels.columns import Role
from stochpop.data.reading.labels.origins import FOREIGN, NATIVE, birthplace_of
from stochpop.data.reading.labels.sexes import parse_sexes
from stochpop.data.reading.labels.text import is_total
from stochpop.data.reading.left_out import LeftOut, tallied
from stochpop.data.reading.options import Options, how_to_rename
from stochpop.data.reading.raw import Dimension, Notify, NotOurTable, Publisher, RawTable
from stochpop.data.reading.writing import without_text_mark
from stochpop.data.table import COUNTS, KEY_BUT_AGE, NO_LIMIT, kept
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note

_LOWEST_OPEN_AGE, _WIDEST_GROUP = 75, 20


def people_of(raw: RawTable, options: Options, note: Notify) -> dict[str, np.ndarray]:
    series, birthplace = (_text(raw, role) for role in (Role.SERIES, Role.BIRTHPLACE))
    return {
        "sex": _as_asked(raw, _sexes(raw, note), options),
        **_ages(raw),
        "series": series.spread(series.labels),
        "birthplace": birthplace.spread(_birthplaces(birthplace.labels, raw.publisher)),
    }


def _text(raw: RawTable, role: Role) -> Dimension:
    column = (raw.having(role) or [raw.constant("")])[0]
    return column.relabel(map(without_text_mark, column.labels))


def _birthplaces(labels: Sequence[str], publisher: Publisher) -> list[str]:
    """`España` means native beside `Extranjero`, and is one country in a list of others."""
    given = ["" if is_total(label) else label for label in labels]
    found = [birthplace_of(label) or label for label in given]
    two_ways = {NATIVE, FOREIGN} <= set(found) or set(found) <= {"", NATIVE, FOREIGN}
    return found if two_ways and publisher is not Publisher.TIDY else given


def _as_asked(raw: RawTable, sex: np.ndarray, options: Options) -> np.ndarray:
    if options.sex is None or (sex != "total").any():
        return sex
    if any(any(x.labels) for x in raw.having(Role.SEX)):
        raise StochpopError(f"{raw.name}: says that it is of both sexes, not {options.sex}.")
    return np.full(len(sex), options.sex, dtype=object)


def _decoded(raw: RawTable, column: Dimension, note: Notify) -> Dimension:
    """1 is male and 2 is female, as in ISO 5218. Any third code must be their total."""
    third = set(column.labels) - {"1", "2"}
    is_coded = len(column.labels) == 2 + len(third) <= 3 and all(map(str.isdecimal, third))
    if not is_coded or raw.publisher is Publisher.TIDY:
        return column
    sums = dict(
        zip(column.labels, np.bincount(column.codes, np.nan_to_num(raw.values)), strict=True)
    )
    men, women = sums["1"], sums["2"]
    for both in map(sums.__getitem__, third):
        is_mean = not any(x in COUNTS for x in raw.having(Role.MEASURE)[0].labels)
        if not (
            min(men, women) <= both <= max(men, women)
            if is_mean
            else np.isclose(both, men + women, rtol=0.01)
        ):
            return column
    note(Note("Took the sex 1 as male, and 2 as female."))
    return column.relabel({"1": "male", "2": "female"}.get(x, "total") for x in column.labels)


def _sexes(raw: RawTable, note: Notify) -> np.ndarray:
    columns = raw.having(Role.SEX)
    if not any(all(parse_sexes(x.labels, x.name)) for x in columns if x.name != "heading"):
        columns = [_decoded(raw, column, note) for column in columns]
    readable = [x for x in columns if all(parse_sexes(x.labels, x.name))]
    sex, names = np.zeros(len(raw.values), np.int8), ["total", *SEXES]
    for column in readable if any(x.name != "heading" for x in readable) else columns:
        meanings = parse_sexes(column.labels, column.name)
        if None in meanings:
            label = column.labels[meanings.index(None)]
            advice = how_to_rename(label, "SEX", "male, female or total")
            raw.refuse(column, label, f"{label!r} is not a clear sex. {advice}")
        stated = column.spread([names.index(str(x)) for x in meanings], np.int8)
        if (clash := (stated > 0) & (sex > 0) & (stated != sex)).any():
            raise StochpopError(f"{raw.place(int(np.argmax(clash)))}: is both male and female.")
        sex = np.maximum(sex, stated)
    return np.array(names, object)[sex]


def _without_code(raw: RawTable, column: Dimension) -> Dimension:
    """The age 999 is all ages if its values are large enough for that, and otherwise unknown."""
    if "999" not in column.labels or raw.publisher is Publisher.TIDY:
        return column
    is_code = column.where(lambda label: label == "999")
    is_all = 2 * np.nansum(raw.values[is_code]) > np.nansum(raw.values[~is_code])
    meaning = "total" if is_all else "unknown"
    return column.relabel(meaning if x == "999" else x for x in column.labels)


def _group(start: str, width: str) -> str:
    """From a life table's x and n. The open group's n is empty, or no length of life."""
    start, width = (re.sub(r"[.,]0+$", "", x) for x in (start, width))
    if not start.isdecimal():
        return start
    is_closed = width.isdecimal() and 0 < int(width) <= _WIDEST_GROUP
    return f"{start}-{int(start) + int(width) - 1}" if is_closed else f"{start}+"


def _age_columns(raw: RawTable) -> list[Dimension]:
    """The columns of age, the most detailed last."""
    columns = [_without_code(raw, column) for column in raw.having(Role.AGE)]
    readable = [column for column in columns if all(ages.parse_ages(column.labels))]
    firsts, lasts = raw.having(Role.FIRST_AGE), raw.having(Role.LAST_AGE)
    if firsts and lasts and not readable:
        bounds = zip(*(x[0].spread(x[0].labels) for x in (firsts, lasts)), strict=True)
        return [Dimension.of("age", (f"{a}-{b}" if b else a and f"{a}+" for a, b in bounds))]
    if (widths := raw.having(Role.AGE_WIDTH)) and (starts := firsts or readable):
        bounds = zip(*(x[0].spread(x[0].labels) for x in (starts, widths)), strict=True)
        return [Dimension.of("age", (_group(*x) for x in bounds))]
    if not any(column.name != "heading" for column in readable):
        readable = columns or firsts
    return sorted(readable, key=lambda x: (len(x.labels), -sum(map(ages.is_bare, x.labels))))


def _ages(raw: RawTable) -> dict[str, np.ndarray]:
    found = np.tile([*ages.ALL, False], (len(raw.values), 1))
    for column in _age_columns(raw):
        meanings = []
        for label, age in zip(column.labels, ages.parse_ages(column.labels), strict=True):
            if age is None:
                refuse_age(raw, column, label)
            meanings.append([*age, ages.is_bare(label)])
        if raw.publisher is not Publisher.TIDY:
            meanings = _as_groups(meanings)
        stated = column.spread(meanings, int)
        says_nothing = column.spread([tuple(x[:2]) == ages.ALL for x in meanings], bool)
        stated[says_nothing] = found[says_nothing]
        found = stated
    return {"age_from": found[:, 0], "age_to": found[:, 1], "bare": found[:, 2] > 0}


def refuse_age(raw: RawTable, column: Dimension, label: str) -> NoReturn:
    advice = how_to_rename(label, "AGE", "like 7, 15-19, 100+, unknown or total")
    raw.refuse(column, label, f"{label!r} is not an age. {advice}")


def _as_groups(meanings: list[list[int]]) -> list[list[int]]:
    """Bare ages that run 0, 1, 5, 10, ... are where groups start."""
    starts = sorted({first for first, _, bare in meanings if bare})
    steps = np.diff([start for start in starts if start != 1]).tolist()
    if len(steps) < 3 or set(steps) not in ({5}, {10}) or starts[0] % 5:
        return meanings
    ends = dict(zip(starts, [*starts[1:], starts[-1] + steps[0]], strict=True))
    return [[first, ends[first] - 1 if bare else last, bare] for first, last, bare in meanings]


def with_age_groups(rows: pd.DataFrame, raw: RawTable, note: Notify) -> pd.DataFrame:
    """Settle the ages whose meaning depends on the measure, or on the other rows."""
    first, last = rows["age_from"].to_numpy(copy=True), rows["age_to"].to_numpy(copy=True)
    measure = rows["measure"].to_numpy(dtype=object, copy=True)
    if (rest := first == ages.REST[0]).any():
        closed = pd.Series(np.where(last < NO_LIMIT, last, -1), rows.index)
        oldest = (
            closed.groupby([rows[column] for column in KEY_BUT_AGE]).transform("max").to_numpy()
        )
        first[rest], last[rest] = oldest[rest] + 1, NO_LIMIT
    if (top := _top_ages(rows, raw)).any():
        note(Note("Took the last age, {age}, as an open group.", age=first[top].max()))
        last[top] = NO_LIMIT
    # Life expectancy is at the exact age at which a group starts.
    exact = among(measure, ["e0"]) & (last < NO_LIMIT)
    last[exact] = np.where(first[exact] == 0, NO_LIMIT, first[exact])
    counts = among(measure, COUNTS)
    keep = (first != ages.UNKNOWN[0]) | (counts & (rows["value"].to_numpy() != 0))
    if raw.publisher is not Publisher.TIDY:
        all_ages = (first == 0) & (last == NO_LIMIT)
        if raw.publisher is Publisher.EUROSTAT:
            # Its table of fertility rates has the TFR in the row of all ages.
            fertility = among(measure, ["asfr", "tfr"])
            measure[fertility] = np.where(all_ages, "tfr", "asfr").astype(object)[fertility]
        keep &= ~_crude(rows, raw, all_ages & among(measure, ["asfr", "qx", "mx"]), note)
    return kept(
        rows.assign(
            measure=pd.Series(measure, rows.index, object, copy=False), age_from=first, age_to=last
        ),
        keep,
    )


def _crude(rows: pd.DataFrame, raw: RawTable, crude: np.ndarray, note: Notify) -> np.ndarray:
    if len(crude) and crude.all():
        raise NotOurTable(
            Note(
                "{table}: has rates for all ages together, which stochpop does not model. It "
                "needs them by age.",
                table=raw.name,
            )
        )
    if crude.any():
        left_out = LeftOut(
            Dimension.of("", rows["measure"][crude]), rows["value"].to_numpy()[crude]
        )
        note(Note("Left out rates for all ages together: {labels}.", labels=tallied(left_out)))
    return crude


def _top_ages(rows: pd.DataFrame, raw: RawTable) -> np.ndarray:
    """The rows of the highest age, in tables that run from birth and mark no open group."""
    first, last = rows["age_from"], rows["age_to"]
    parts = (first < NO_LIMIT + 1) & ((first > 0) | (last < NO_LIMIT))
    old = first >= _LOWEST_OPEN_AGE
    unmarked = rows["bare"] & old & (raw.publisher is not Publisher.TIDY)
    is_open = among(rows["measure"], COUNTS) & (unmarked | (first == OPEN_AGE))
    certain_death = among(rows["measure"], ["qx"]) & (rows["value"] == 1)
    possible = parts & (last < NO_LIMIT) & (is_open | certain_death)
    if not (possible.any() and (parts & old).any()):
        return np.zeros(len(rows), dtype=bool)
    tables = rows.groupby(["measure", "year", "series"], sort=False).ngroup()
    youngest = first.where(parts).groupby(tables).transform("min")
    oldest = last.where(parts | (first == ages.REST[0])).groupby(tables).transform("max")
    return (possible & (youngest == 0) & (last == oldest)).to_numpy()
