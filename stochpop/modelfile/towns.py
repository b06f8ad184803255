"""The section `[towns]`: places inside the model's regions."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from stochpop.data.reading.formats.headed import cells_below
from stochpop.modelfile.fields import Section
from stochpop.support.errors import StochpopError, unknown

COLUMNS = ("region", "name", "parent", "latitude", "longitude", "ended")
_KM_PER_DEGREE = 111.2


class TownsSection(Section):
    places: str
    tables: list[str] = Field(min_length=1)
    complete: list[str] = []  # the parents that their towns fill
    housing: str | None = None
    report_on: str | None = None
    sources: list[str] = []
    stand_ins: list[str] = []

    def table_names(self) -> list[str]:
        return self.tables

    def other_files(self) -> list[str]:
        return [self.places, *filter(None, [self.housing])]


class Town(NamedTuple):
    name: str
    parent: str
    latitude: float = np.nan
    longitude: float = np.nan
    has_ended: bool = False  # by a merger. Its past still belongs to its parent's


def read_places(content: bytes, name: str) -> dict[str, Town]:
    rows = cells_below("region", content, name)
    if rows is None or not len(rows):
        raise StochpopError(f"{name} needs the columns region, name and parent, and rows below.")
    rows = rows.rename(columns=lambda x: str(x).strip().lower())
    for column in (x for x in rows.columns if x and x not in COLUMNS):
        raise StochpopError(f"{name}: {unknown('column', column, COLUMNS)}")
    for column in (x for x in COLUMNS[:3] if x not in rows or (rows[x] == "").any()):
        raise StochpopError(f"{name} needs the column {column!r}, filled in every row.")
    rows = rows.loc[:, rows.columns != ""].reindex(columns=COLUMNS, fill_value="")
    for code in rows["region"][rows["region"].duplicated()]:
        raise StochpopError(f"{name} lists {code} twice.")
    for code in rows["region"][~rows["region"].str[0].str.isalnum()]:
        raise StochpopError(f"{name}: the code {code!r} must start with a letter or a digit.")
    for column, most in (("latitude", 90), ("longitude", 180)):
        degrees = pd.to_numeric(rows[column].str.replace(",", "."), errors="coerce")
        for text in rows[column][(rows[column] != "") & ~(degrees.abs() <= most)]:
            raise StochpopError(f"{name}: {text!r} is not a {column} in degrees.")
        rows[column] = degrees
    rows["ended"] = rows["ended"] != ""
    return {code: Town(*rest) for code, *rest in rows.itertuples(index=False)}


def positions(towns: list[Town]) -> np.ndarray:
    """`[town, 2]`, in km to the east and the north of the first that has one."""
    degrees = np.array([(x.longitude, x.latitude) for x in towns])
    degrees[np.isnan(degrees).any(axis=1)] = np.nan
    origin = degrees[np.isfinite(degrees[:, 0]).argmax()]
    return (degrees - origin) * _KM_PER_DEGREE * [np.cos(np.radians(origin[1])), 1]
