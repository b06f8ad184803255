"""Tables of mortality in other forms than rates by the age at death."""

import numpy as np
import pandas as pd

from stochpop.data.columns import among
from stochpop.data.reading.labels import ages
from stochpop.data.reading.labels.measures import SURVIVORS
from stochpop.data.reading.raw import Notify, RawTable
from stochpop.data.table import COUNTS, KEY, KEY_BUT_AGE, NO_LIMIT
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note

# Of a cohort's deaths in the year after its birth, the part that falls before the birthday.
_STILL_INFANTS = 0.8
_RADIX = 100_000


def from_survivors(rows: pd.DataFrame, note: Notify) -> pd.DataFrame:
    """lx as qx. The last age has nobody to compare with, and is the open group."""
    is_lx = among(rows["measure"], [SURVIVORS])
    if not is_lx.any():
        return rows
    note(Note("Took qx from the survivors, lx."))
    lx = rows[is_lx & (rows["value"] > 0)].sort_values("age_from")
    after = lx.groupby(KEY_BUT_AGE)[["value", "age_from"]].shift(-1)
    qx = lx.assign(
        measure="qx",
        value=1 - after["value"].fillna(0) / lx["value"],
        age_to=(after["age_from"] - 1).fillna(NO_LIMIT).astype(int),
    )
    return pd.concat([rows[~is_lx], qx], ignore_index=True)


def without_deaths_of_the_table(rows: pd.DataFrame, note: Notify) -> pd.DataFrame:
    """Deaths that follow from qx and 100,000 births are a life table's dx, whatever their name."""
    is_deaths, is_qx = (among(rows["measure"], [x]) for x in ("deaths", "qx"))
    if not (is_deaths.any() and is_qx.any()):
        return rows
    qx = rows[is_qx].sort_values("age_from")
    tables = qx.groupby(KEY_BUT_AGE).ngroup()
    alive = (1 - qx["value"]).groupby(tables).cumprod().groupby(tables).shift(fill_value=1)
    keys = [column for column in KEY if column != "measure"]
    both = rows[is_deaths].merge(qx[keys].assign(dx=_RADIX * alive * qx["value"]), on=keys)
    if len(both) < 2 or not np.allclose(both["value"], both["dx"], rtol=0.02, atol=2):
        return rows
    note(Note("Left out deaths that are those of a life table, not of the population."))
    return rows[~is_deaths]


def by_age_at_the_event(rows: pd.DataFrame, raw: RawTable, note: Notify) -> pd.DataFrame:
    """An age such as `birth` or -1 shows that a table is by the age at the start of the year."""
    unborn = rows["age_from"] == ages.UNBORN[0]
    if not unborn.any():
        return rows
    rows = rows.assign(
        age_from=rows["age_from"].mask(unborn, -1), age_to=rows["age_to"].mask(unborn, -1)
    )
    measures = sorted(rows["measure"][unborn].unique())
    note(
        Note(
            "{measures}: ages at the start of the year were turned into ages at the event.",
            measures=measures,
        )
    )
    first, last = rows["age_from"], rows["age_to"]
    is_cohort = rows["measure"].isin(measures) & ((first != 0) | (last != NO_LIMIT))
    is_cohort &= first != ages.UNKNOWN[0]
    parts, ordered = [rows[~is_cohort]], rows[is_cohort].sort_values(["age_from", "age_to"])
    for _, given in ordered.groupby(KEY_BUT_AGE, sort=False):
        cohorts, measure = _finest(given), given["measure"].iloc[0]
        values, widths = cohorts["value"].to_numpy(), cohorts["age_to"] - cohorts["age_from"] + 1
        is_whole = len(cohorts) > 3 and cohorts["age_to"].max() == given["age_to"].max()
        if is_whole and measure in COUNTS:
            values = _counts(values, widths.to_numpy())
        elif is_whole and measure == "qx" and (widths[:-1] == 1).all():
            values = _risks(values)
        else:
            raise StochpopError(
                f"{raw.place(given['row'].iloc[0])}: by the age at the start of the year, only "
                "counts and qx are read. Counts need every age from birth, and qx every single age."
            )
        parts.append(cohorts[1:].assign(value=values, sd=np.nan))
    return pd.concat(parts, ignore_index=True)


def _finest(ordered: pd.DataFrame) -> pd.DataFrame:
    """The rows that follow on from one another, from birth. Any others are sums of those."""
    chosen, reached = [], -2
    for row, (first, last) in enumerate(zip(ordered["age_from"], ordered["age_to"], strict=True)):
        if first == reached + 1:
            chosen.append(row)
            reached = last
    return ordered.iloc[chosen]


def _counts(by_cohort: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Half of a cohort's events are at each of its two ages. The newborn have only one."""
    passed_on = by_cohort / (2 * widths)
    passed_on[[0, -1]] = by_cohort[0], 0
    return by_cohort[1:] - passed_on[1:] + passed_on[:-1]


def _risks(by_cohort: np.ndarray) -> np.ndarray:
    """The qx of the life table whose person-years fall from age to age as the cohorts do."""
    hazard = -np.log1p(-np.minimum(by_cohort, 1 - 1e-9))
    # Halfway between two cohorts' middles lies a birthday. Hazards grow geometrically with age.
    half = np.exp(np.gradient(np.log(hazard[2:] + 1e-12)) / 4)
    before = np.concatenate([[_STILL_INFANTS * hazard[1]], hazard[2:] / (1 + half**2)])
    at_birthdays = np.concatenate([[0], np.cumsum(hazard)[:-1] + before])
    return np.append(-np.expm1(-np.diff(at_birthdays[:-1])), by_cohort[-1])
