"""Dimensions that a tidy table lacks. Each is reduced to its whole, or the user is asked."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stochpop.data.columns import coded
from stochpop.data.reading.formats.broken_headings import UPPER
from stochpop.data.reading.labels.columns import Role
from stochpop.data.reading.labels.dates import is_month
from stochpop.data.reading.labels.origins import FOREIGN, NATIVE, nationality_of
from stochpop.data.reading.labels.text import is_total, words
from stochpop.data.reading.labels.vocabulary import any_of, in_order
from stochpop.data.reading.left_out import LeftOut, tallied
from stochpop.data.reading.meaning.roles import UNNAMED
from stochpop.data.reading.options import how_to_give
from stochpop.data.reading.raw import Dimension, Notify, Publisher, RawTable, quoted
from stochpop.data.table import COUNTS, KEY
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note

_CENTRAL, _PLAIN_DATA = re.compile(any_of("central")), re.compile(any_of("plain_data"))
_MARITAL_STATES = [re.compile(names) for names in in_order("marital_states")]
_ROUNDED = 0.98  # rounded parts add up to at least this much of their total


def reduced(rows: pd.DataFrame, raw: RawTable, note: Notify) -> pd.DataFrame:
    places = set(coded(rows["birthplace"])[1]) - {""}
    if {NATIVE, FOREIGN} < places and raw.publisher is not Publisher.TIDY:
        is_broad = rows["birthplace"].isin(["", NATIVE, FOREIGN]).to_numpy()
        finer = _tallied(_of(raw.having(Role.BIRTHPLACE)[0], rows), rows, ~is_broad)
        note(Note("Left out finer birthplaces: {labels}.", labels=finer))
        rows = rows[is_broad]
    for column in raw.having(Role.SCENARIO):
        rows = _central(rows, _of(column, rows), note)
    for column in raw.having(Role.AGE_DEFINITION):
        rows = _one_age_definition(rows, _of(column, rows), note)
    parts = raw.having(Role.SUBGROUP, Role.COHORT, Role.MONTH)
    for column in (*parts, *raw.having(Role.PART)):
        rows = _totals(rows, _of(column, rows), note)
    for column in raw.having(Role.UNKNOWN) if raw.publisher is not Publisher.TIDY else ():
        if _splits(rows, own := _of(column, rows)) or _is_some_of_a_total(rows, own):
            rows = _totals(rows, own, note, raw.publisher is Publisher.INE)
    for column in raw.having(Role.UNKNOWN):
        if raw.publisher is not Publisher.TIDY and _splits(rows, _of(column, rows)):
            _ask(raw, rows, _of(column, rows))
    for index, column in enumerate(parts):
        rows = _without_total(rows, raw, column, parts[index + 1 :], note)
    return _with_renamed_parts_added(rows, raw, note)


def ask_about_ignored_columns(rows: pd.DataFrame, raw: RawTable) -> None:
    """If rows clash, a column that was taken for a remark, such as an id, may tell them apart."""
    if rows.drop_duplicates([*KEY, "value"]).duplicated(KEY).any():
        for column in (_of(x, rows) for x in raw.having(Role.REMARK, Role.UNKNOWN)):
            is_row_number = len(column.labels) == len(rows) > 2
            if column.name not in UNNAMED and not is_row_number and _splits(rows, column):
                _ask(raw, rows, column)


def _with_renamed_parts_added(rows: pd.DataFrame, raw: RawTable, note: Notify) -> pd.DataFrame:
    former = {f"part {n}": _of(x, rows).codes for n, x in enumerate(raw.having(Role.PART))}
    if not former:
        return rows
    parts = rows.assign(**former).drop_duplicates([*KEY, *former, "value"])
    is_part = parts.duplicated(KEY, keep=False) & parts["measure"].isin(COUNTS)
    if not is_part.any() or parts.duplicated([*KEY, *former]).any():
        return rows
    note(Note("Added up counts, as rename asked."))
    sums = parts[is_part].groupby(KEY, sort=False)["value"].transform("sum").round(9)
    added = parts[is_part].assign(value=sums, sd=np.nan).drop_duplicates(KEY)
    return pd.concat([parts[~is_part], added])[list(rows.columns)].sort_index()


def _tallied(column: Dimension, rows: pd.DataFrame, left_out: np.ndarray) -> Note:
    return tallied(LeftOut.of(column, rows["value"].to_numpy(), left_out))


def _of(column: Dimension, rows: pd.DataFrame) -> Dimension:
    return column.take(rows["row"].to_numpy())


def _splits(rows: pd.DataFrame, column: Dimension) -> bool:
    """Whether this column alone tells some rows apart. If not, it is a remark."""
    if len(column.labels) < 2:
        return False
    keys = rows[KEY].assign(code=column.codes)
    return int(keys.duplicated(KEY).sum()) > int(keys.duplicated().sum())


def _is_some_of_a_total(rows: pd.DataFrame, column: Dimension) -> bool:
    """Whether the headings beside a total, as over `Men` and `Women`, count only some people."""
    if column.name not in (*UNNAMED, UPPER) or rows["measure"].nunique() != 1:
        return False
    whole, values = column.where(is_total), rows["value"].to_numpy()
    is_count = rows["measure"].iloc[0] in set(COUNTS) - {"net_migration"}
    return is_count and values[~whole].sum() < _ROUNDED * values[whole].sum()


def _is_whole(label: str) -> bool:
    return is_total(label) or bool(_PLAIN_DATA.fullmatch(words(label)))


def _totals(
    rows: pd.DataFrame, column: Dimension, note: Notify, blanks: bool = True
) -> pd.DataFrame:
    whole = column.where(lambda label: _is_whole(label) or (blanks and not label))
    if column.role is Role.MONTH:
        whole |= (rows["measure"] == "population").to_numpy()
    if whole.all() or not whole.any():
        return rows
    note(
        Note(
            "Kept the totals of {column}, and left out {labels}.",
            column=repr(column.name),
            labels=_tallied(column, rows, ~whole),
        )
    )
    return rows[whole]


def _central(rows: pd.DataFrame, column: Dimension, note: Notify) -> pd.DataFrame:
    central = column.where(lambda label: not label or _CENTRAL.fullmatch(words(label)))
    if not central.any():
        return _as_series(rows, column) if len(column.labels) > 1 else rows
    if not central.all():
        note(
            Note(
                "Kept the central {column}, and left out {labels}.",
                column=column.name,
                labels=_tallied(column, rows, ~central),
            )
        )
    return rows[central]


def _as_series(rows: pd.DataFrame, column: Dimension) -> pd.DataFrame:
    labels = rows["series"].astype(object) + " " + column.spread(column.labels)
    return rows.assign(series=labels.str.strip())


def _one_age_definition(rows: pd.DataFrame, column: Dimension, note: Notify) -> pd.DataFrame:
    """Eurostat counts each migrant twice: by completed age, and by age at the end of the year."""
    reached = column.where(lambda label: "reach" in label.lower())
    keys = [rows[name] for name in ("measure", "region", "year")]
    lead = pd.Series(np.where(reached, 1, -1), rows.index).groupby(keys).transform("sum")
    # A table with twice the rows has ages where the other has only broad groups or totals.
    use_reached = (3 * lead > lead.groupby(keys).transform("size")).to_numpy()
    if use_reached.any():
        regions = quoted(rows["region"][use_reached].unique())
        note(
            Note(
                "Ages are those reached at the end of the year in some years of {regions}.",
                regions=regions,
            )
        )
    return rows[reached == use_reached]


def _without_total(
    rows: pd.DataFrame, raw: RawTable, whole: Dimension, others: list[Dimension], note: Notify
) -> pd.DataFrame:
    """Add up parts that are known to be complete. Rates cannot be added, and become series."""
    column = _of(whole, rows)
    counts = rows["measure"].isin(COUNTS)
    stocks_by_month = column.role is Role.MONTH and (rows["measure"] == "population").all()
    if stocks_by_month or all(_is_whole(label) or not label for label in column.labels):
        return rows
    if column.role is Role.SUBGROUP and not counts.any():
        note(
            Note(
                "{column} has no total, so each of {labels} is a series.",
                column=repr(column.name),
                labels=quoted(column.labels),
            )
        )
        return _as_series(rows, column)
    by_age = column.role is Role.COHORT and bool(raw.having(Role.AGE))
    complete = _is_complete(column.labels)
    if not (counts.all() and (by_age or complete)):
        if column.role is Role.COHORT:
            raise StochpopError(
                f"{raw.name}: is by birth cohort ({column.name!r}) and has no totals. A cohort is "
                "not an age: use the table by age."
            )
        _ask(raw, rows, column)
    note(Note("Added up the parts of {column}.", column=repr(column.name)))
    apart = {f"other {n}": _of(other, rows).codes for n, other in enumerate(others)}
    keys = [*KEY, *apart]
    distinct = rows.assign(part=column.codes, **apart).drop_duplicates([*keys, "part", "value"])
    if (again := distinct.duplicated([*keys, "part"])).any():
        place = raw.place(distinct["row"][again].iloc[0])
        raise StochpopError(f"{place}: repeats an earlier row with another value.")
    groups = distinct.groupby(keys, sort=False)["value"]
    sums = distinct.assign(value=groups.transform("sum").round(9), sd=np.nan)
    if complete and (lone := groups.transform("size") < len(column.labels)).any():
        note(Note("Left out {count:,} values for which some parts are missing.", count=lone.sum()))
        sums = sums[~lone]
    return sums.drop_duplicates(keys)[list(rows.columns)]


def _is_complete(labels: Sequence[str]) -> bool:
    """Whether these are nationals and foreigners, the twelve months or every marital state."""
    if len(labels) == len(_MARITAL_STATES):
        return all(any(state.fullmatch(words(x)) for x in labels) for state in _MARITAL_STATES)
    if len(labels) == 12:
        return all(map(is_month, labels))
    return sorted(nationality_of(label) or "" for label in labels) == [FOREIGN, NATIVE]


def _ask(raw: RawTable, rows: pd.DataFrame, column: Dimension) -> None:
    """No label is proposed, since only the user knows which of them is what they want."""
    raise StochpopError(
        f"{raw.place(rows['row'].iloc[0])}: the values are split by {column.name!r} "
        f"({quoted(column.labels)}), which stochpop does not know, and which has no total. "
        f"If these are places, use {how_to_give('rename', {column.name: 'region'})}. You can also "
        "rename the column to sex, age, measure or series, or one of its labels to total. If its "
        "parts make up the whole, rename the column to add-up. To keep just one part, use "
        f"{how_to_give('select', {column.name: 'LABEL'})}."
    )
