"""Bringing newer rows into an older table."""

import pandas as pd

from stochpop.data import cells
from stochpop.data.table import KEY, Table

_GROUP = ["measure", "year", "series"]


def revise(old: Table, new: Table) -> tuple[Table, int]:
    """`old` with the rows of `new`, and the number of old values that this changed or dropped.

    A new row replaces the old one about the same thing. A whole new breakdown replaces all old
    rows of its measure, year and series, so that it does not stand beside an outdated total.
    """
    if not len(old) or not len(new):
        return pd.concat([old, new], ignore_index=True), 0

    def among(columns: list[str], other: Table) -> pd.Series:
        return old.set_index(columns).index.isin(other.set_index(columns).index)

    breakdowns = [
        rows
        for _, rows in new[~cells.is_whole(new)].groupby(_GROUP)
        if cells.partition(rows) is not None
    ]
    outdated = among(KEY, new) | among(_GROUP, pd.concat([new[:0], *breakdowns]))
    changed = int((outdated & ~among([*KEY, "value"], new)).sum())
    return pd.concat([old[~outdated], new], ignore_index=True), changed


def in_series_of(old: Table, new: Table) -> Table:
    """`new`, with each unlabelled row in the series that `old` has nearest to its year."""
    labelled = new.copy()
    for (measure, year), rows in new[new["series"] == ""].groupby(["measure", "year"]):
        known = old[old["measure"] == measure]
        if len(known):
            ends = known.groupby("series")["year"].transform("max")
            ranked = known.assign(distance=(known["year"] - year).abs(), lateness=-ends)
            best = ranked.sort_values(["distance", "lateness"])["series"].iloc[0]
            labelled.loc[rows.index, "series"] = best
    return labelled
