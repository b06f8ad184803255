"""Past official scenarios, for a backtest to draw its fans around.

A table of them is any table of hypotheses. A tidy one may have further columns: `edition` (or
`vintage`), the year from which each is used; `period` in place of `year`; and `kind`, which is
`estimate` for what the edition took as known.
"""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochpop.data import table as tables
from stochpop.data.given import Data, read_data
from stochpop.data.reading import load_table_bytes, read_table
from stochpop.data.reading.formats.headed import cells_below, numbers_in
from stochpop.data.reading.labels.text import words
from stochpop.data.table import COUNTS, Table, known_at
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note

_OWN_COLUMNS = ("edition", "vintage", "period", "kind")
_KINDS = ("estimate", "projection")
_SUMMED, _YEARS_SUMMED = "_5y", 5  # ends the name of a measure that is a period's sum
RESULTS = ("population", "population_midyear", "births", "deaths")


class Edition(NamedTuple):
    hypotheses: Table
    known: Table  # its own starting values


class Editions(NamedTuple):
    by_year: dict[int | None, Edition]  # None for a table that names no edition
    sources: tuple[dict[str, str], ...]
    notes: tuple[Note, ...]

    def check(self, origins: list[int]) -> None:
        years = [x for x in self.by_year if x is not None]
        for origin in (x for x in origins if years and x not in years):
            raise StochpopError(
                f"No edition is of the origin {origin}. They are of {', '.join(map(str, years))}."
            )

    def at(self, origin: int, region: str) -> Edition | None:
        """The region's hypotheses from the origin on, and what the edition knew by then."""
        edition = self.by_year.get(origin) or self.by_year[None]
        later, known = (x[x["region"].isin([region, ""])] for x in edition)
        is_base = (later["measure"] == "population") & (later["year"] == origin)
        known = pd.concat([known[known_at(known, origin)], later[is_base]], ignore_index=True)
        later = later[~later["measure"].isin(RESULTS)]
        if not (later["year"] >= origin).any():
            return None
        return Edition(later.assign(region=region), known.assign(region=region))


def read(data: Data) -> Editions:
    parts: dict[int | None, list[Edition]] = {}
    sources: list[dict[str, str]] = []
    notes: list[Note] = []
    for source in data if isinstance(data, list | tuple) else [data]:
        frame, name = _with_own_columns(source)
        if frame is None:
            given = read_data(source)
            parts.setdefault(None, []).append(Edition(given.tables[0], tables.empty()))
            sources += given.sources
            notes += given.notes
            continue
        sources.append({"name": name, "sha256": _digest(frame)})
        for year, edition in _editions(frame, name):
            parts.setdefault(year, []).append(edition)
    if not parts or (None in parts and len(parts) > 1):
        raise StochpopError("Give tables of past scenarios that all name their editions, or none.")
    joined = {x: Edition(*map(tables.combine, zip(*y, strict=True))) for x, y in parts.items()}
    return Editions(joined, tuple(sources), tuple(notes))


def _digest(frame: pd.DataFrame) -> str:
    return hashlib.sha256(frame.to_csv(index=False).encode()).hexdigest()


def _with_own_columns(source: object) -> tuple[pd.DataFrame | None, str]:
    """The table as text, if it is tidy and has a column that the general reader does not know."""
    frame, name = source, "a pandas table"
    if isinstance(source, str | os.PathLike) and Path(source).is_file():
        frame = cells_below("measure", load_table_bytes(source), os.fspath(source))
        name = Path(source).name
    if not isinstance(frame, pd.DataFrame):
        return None, name
    frame = frame.rename(columns=lambda x: str(x).strip().lower())
    if not {"measure", "value"} <= set(frame) or not set(_OWN_COLUMNS) & set(frame):
        return None, name
    return frame.rename(columns={"vintage": "edition"}), name


def _editions(frame: pd.DataFrame, name: str) -> Iterator[tuple[int | None, Edition]]:
    kinds = frame.get("kind", pd.Series(_KINDS[1], frame.index)).astype(str).map(words)
    for kind in set(kinds) - set(_KINDS):
        raise StochpopError(f"{name}: kind is {kind!r}, where it may be {' or '.join(_KINDS)}.")
    years = pd.to_numeric(frame.get("edition", pd.Series(0, frame.index)), errors="coerce")
    for edition in frame.loc[years.isna(), "edition"] if "edition" in frame else ():
        raise StochpopError(f"{name}: the edition {edition!r} is not a year.")
    frame = frame.assign(kind=kinds)[frame["measure"] != "population_midyear"]
    for year, rows in frame.groupby(years):
        rows = _by_year(rows, name) if "period" in rows else rows
        kept = rows.drop(columns=["edition", "kind", "period", "source"], errors="ignore")
        found = (kept[rows["kind"] == kind] for kind in _KINDS[::-1])
        edition = Edition(*(read_table(x) if len(x) else tables.empty() for x in found))
        yield int(year) or None, edition


def _by_year(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """An estimate stands under its period's middle. Hypotheses run straight between the middles."""
    ends = (
        rows["period"].astype(str).str.extract(r"^\s*(\d{4})(?:\s*\D\s*(\d{4}))?\s*$").astype(float)
    )
    for period in rows["period"][ends[0].isna()]:
        raise StochpopError(f"{name}: the period {period!r} is not a year, or two as in 2010-2015.")
    is_count = rows["measure"].str.removesuffix(_SUMMED).isin(COUNTS).to_numpy()
    values = numbers_in(rows["value"], name, is_count)
    rows = rows.assign(
        measure=rows["measure"].str.removesuffix(_SUMMED),
        value=values / np.where(rows["measure"].str.endswith(_SUMMED), _YEARS_SUMMED, 1),
        first=ends[0],
        middle=(ends[0] + ends[1].fillna(ends[0])) / 2,
    ).dropna(subset="value")
    is_period = rows["middle"] > rows["first"]
    found = [rows[~is_period | (rows["kind"] == _KINDS[0])].assign(year=rows["middle"] // 1)]
    keys = [x for x in ("measure", "region", "sex", "age") if x in rows]
    for _, one in rows[is_period].sort_values("middle").groupby(keys, dropna=False):
        if len(later := one[one["kind"] == _KINDS[1]]):
            years = np.arange(later["first"].min(), (2 * later["middle"] - later["first"]).max())
            yearly = np.interp(years, one["middle"], one["value"])
            found.append(later.iloc[[0] * len(years)].assign(year=years, value=yearly))
    joined = pd.concat(found, ignore_index=True).drop(columns=["first", "middle"])
    return joined.astype({"year": int})
