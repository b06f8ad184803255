"""Bringing newer rows into an older table."""

import pandas as pd

from stochpop.data import cells
from stochpop.data.table import COUNTS, KEY, Table

_GROUP = ["measure", "year", "series"]


def revise(old: Table, new: Table) -> tuple[Table, int]:
    """`old` with the rows of `new`, and the number of old values that this changed or dropped.

    A new row replaces the old one about the same thing. A whole new breakdown replaces all old
    rows of its measure, year and series, so that it does not stand beside an outdated total. An old
    breakdown keeps its shares under a new total.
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
    kept = _scaled_to_new_totals(old[~outdated], new[cells.is_whole(new)])
    changed = (outdated & ~among([*KEY, "value"], new)).sum()
    changed += (kept["value"] != old["value"][~outdated]).sum()
    return pd.concat([kept, new], ignore_index=True), int(changed)


def _scaled_to_new_totals(old: Table, totals: Table) -> Table:
    scaled = old.copy()
    parts = old[~cells.is_whole(old) & old["measure"].isin(COUNTS)]
    for key, rows in parts.groupby(_GROUP):
        total = totals.loc[(totals[_GROUP] == list(key)).all(axis=1), "value"]
        if len(total) and (summed := cells.total(rows)) and summed[0] * total.iloc[0] > 0:
            scaled.loc[rows.index, "value"] *= total.iloc[0] / summed[0]
    return scaled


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
