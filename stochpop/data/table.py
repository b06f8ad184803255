"""The tidy table that all data become, and the rules that its rows obey.

Besides the public columns, each row has its ages as numbers (`age_from`, `age_to`, inclusive)
and `place`, the file and line that it came from, for messages. `day` is empty but for stocks that
are not of 1 January.
"""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd

from stochpop.data.columns import coded, is_used
from stochpop.support import days
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, term

Table: TypeAlias = pd.DataFrame

NO_LIMIT = 999  # `age_to` of an open group
FLOWS = ("immigration", "emigration")
COUNTS = ("population", "births", "deaths", *FLOWS, "net_migration", "moves")
RATES = ("tfr", "e0", "mean_age_at_childbearing", "asfr", "qx", "mx")
MEASURES = (*COUNTS, *RATES)
# Indicators that a projection computes. Only a fit uses them, and only by these very names.
OF_STRUCTURE = ("mean_age", "median_age", "share_65_plus", "ageing_index", "old_age_dependency")
STOCKS = ("population", *OF_STRUCTURE, "foreign_population", "share_foreign")
OF_PROJECTIONS = (*STOCKS[1:], "cohort_e65_male", "cohort_e65_female")

LABELS = ("series", "origin", "birthplace")
KEY = ["measure", "region", "year", "sex", "age_from", "age_to", *LABELS]
KEY_BUT_AGE = [column for column in KEY if not column.startswith("age")]
_TYPES = dict.fromkeys([*KEY, "value", "sd", "day", "place"], object) | {
    "year": int,
    "age_from": int,
    "age_to": int,
    "value": float,
    "sd": float,
}
_EMPTY = pd.DataFrame(columns=list(_TYPES)).astype(_TYPES)
_DEFAULTS = {"region": "", "sex": "total", "age_from": 0, "age_to": NO_LIMIT, "sd": np.nan}

# Bounds that no real value passes, and the unit that they are in.
POSSIBLE = dict.fromkeys(COUNTS, (0.0, 2e10, "persons")) | {
    "net_migration": (-2e10, 2e10, "persons"),
    "tfr": (0.05, 12.0, "children per woman"),
    "e0": (10.0, 105.0, "years"),
    "mean_age_at_childbearing": (18.0, 45.0, "years"),
    **dict.fromkeys(["mean_age", "median_age", *OF_PROJECTIONS[-2:]], (5.0, 90.0, "years")),
    **dict.fromkeys(["share_65_plus", "share_foreign"], (0.0, 100.0, "percent")),
    **dict.fromkeys(["ageing_index", "old_age_dependency"], (0.0, 1e4, "per 100")),
    "foreign_population": (0.0, 2e10, "persons"),
    "asfr": (0.0, 0.6, "births per woman, not per 1,000"),
    "qx": (0.0, 1.0, "a probability, not per 1,000"),
    "mx": (0.0, 12.0, "deaths per person-year, not per 1,000"),
}
UNIT_HINT = "Is the unit wrong? Counts are in persons, not thousands."


def build(columns: pd.DataFrame) -> Table:
    """A checked table from parsed columns. Rows without a value are gaps, and are dropped."""
    missing = _DEFAULTS | dict.fromkeys([*LABELS, "day"], "")
    given = kept(columns, columns["value"].notna())
    table = pd.DataFrame(
        {
            name: pd.Series(
                np.asarray(given[name]) if name in given else missing[name],
                range(len(given)),
                kind,
                copy=False,
            )
            for name, kind in _TYPES.items()
        },
        copy=False,
    )
    (codes, measures), values = coded(table["measure"]), table["value"].to_numpy()
    for code, measure in enumerate(measures):
        low, high, unit = POSSIBLE[measure]
        floor = np.where(table["age_from"] > 0, 0, low) if measure == "e0" else low
        wrong = (codes == code) & ((values < floor) | (values > high))
        bounds = (
            "negative or too large" if low == 0 and high > 100 else f"outside {low:g} to {high:g}"
        )
        if wrong.any():
            refuse(table[wrong], f"is {bounds}. The unit is {unit}.")
    refuse(table[(table["sd"] <= 0) | np.isinf(table["sd"])], "has an sd that is not above zero.")
    return _each_once(table)


def kept(table: pd.DataFrame, rows: pd.Series | np.ndarray) -> pd.DataFrame:
    """`table[rows]`, without a copy if that is all of them."""
    return table if rows.all() else table[rows]


def ranks(table: Table, columns: Iterable[str]) -> np.ndarray:
    """For each row, one number that sorts as its `columns` do, and is equal where they are."""
    found, size = np.zeros(len(table), np.int64), 1
    for codes, distinct in (coded(table[name], sort=True) for name in columns):
        if len(distinct) > 1:
            if size * len(distinct) >= 2**62:
                found, size = pd.factorize(found, sort=True)[0], len(found)
            found *= len(distinct)
            found += codes
            size *= len(distinct)
    return found


def empty() -> Table:
    return _EMPTY.copy()


def combine(tables: Iterable[Table]) -> Table:
    """All rows, each once. Two values for one thing are an error."""
    return _each_once(pd.concat([_EMPTY, *tables], ignore_index=True))


def _each_once(table: Table) -> Table:
    if np.diff(np.sort(ranks(table, KEY))).all():
        return table
    table = table.drop_duplicates([*KEY, "value"], ignore_index=True)
    clashing = table[table.duplicated(KEY, keep=False)]
    if len(clashing):
        first, second = clashing.merge(clashing[KEY].head(1)).head(2).itertuples()
        raise StochpopError(
            f"{second.place}: {describe(second)} is {number(second.value)}, but {first.place} "
            f"gives {number(first.value)}. Remove one, or tell them apart in a 'series' column."
        )
    return table


def of_day(table: Table, day: str) -> Table:
    """The table as a model of that reference day holds it, which is without the day."""
    others = [x for x in table["day"].unique() if not days.are_alike(x, day)]
    wrong = table[(table["measure"] == "population") & table["day"].isin(others)]
    if len(wrong):
        own = days.worded(wrong["day"].iloc[0])
        refuse(wrong, f"is of {own}, where the population of {days.worded(day)} is needed.")
    return table.assign(day="")


def with_day(table: Table, day: str) -> Table:
    """The reverse of `of_day`."""
    is_stated = (table["measure"] == "population") & (day != days.NEW_YEAR)
    return table.assign(day=np.where(is_stated, day, ""))


def known_at(table: Table, base_year: int) -> pd.Series:
    """Which rows were known on the reference day of `base_year`."""
    return table["year"] < base_year + table["measure"].isin(STOCKS)


def public(table: Table) -> pd.DataFrame:
    """The table as users see it, without the optional columns that are empty."""
    codes, spans = pd.factorize(table["age_from"] * 2 * NO_LIMIT + table["age_to"])
    ages = np.array([age_label(*divmod(x, 2 * NO_LIMIT)) for x in spans.tolist()], object)
    used = ["sd"] * int(table["sd"].notna().any())
    used += [x for x in (*LABELS, "day") if is_used(table[x])]
    labelled = table.assign(age=ages[codes]).reset_index(drop=True)
    return labelled[["measure", "region", "year", "sex", "age", "value", *used]]


def age_label(first: int, last: int) -> str:
    if last == NO_LIMIT:
        return f"{first}+" if first else "total"
    return str(first) if first == last else f"{first}-{last}"


def number(value: float) -> Note:
    return Note("{x:,.0f}", x=value) if abs(value) >= 10_000 else Note("{x:,.5g}", x=value)


def describe(row: pd.Series) -> Note:
    """What a row is about, as in 'births in 2026 (male, age 15-19)'."""
    age = age_label(row.age_from, row.age_to)
    details = [term(row.sex), age if age == "total" else Note("age {age}", age=age), row.series]
    named = [detail for detail in details if str(detail) not in ("total", "")]
    what = Note("{measure} in {year}", measure=term(row.measure), year=row.year)
    return Note("{what} ({details})", what=what, details=named) if named else what


def refuse(rows: Table, cause: str) -> None:
    """Raise about the first of `rows`, if there is one."""
    if len(rows):
        row = rows.iloc[0]
        others = f" ({len(rows) - 1:,} more rows are like it.)" if len(rows) > 1 else ""
        raise StochpopError(f"{row.place}: {describe(row)}, {number(row.value)}, {cause}{others}")
