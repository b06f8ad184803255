"""The table of a housing plan. docs/towns.md describes its columns."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochpop.data.reading.formats.headed import cells_below
from stochpop.data.reading.labels.text import words
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.places import Places, of_model
from stochpop.support import age_groups
from stochpop.support.axes import OPEN_AGE
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.memo import once

# These are judgements. Ranges are of 80%, and the ages are in percent.
DEFAULTS = {
    "built_percent": "50 to 95",
    "people_per_dwelling": "2.2 to 2.9",
    "newcomers_percent": "60 to 90",
    "ages": "young families",
}
AGES = {
    "young families": "0-4:16 5-9:9 10-15:6 16-24:6 25-34:28 35-44:25 45-54:6 55-64:3 65-79:1",
    "mixed": "0-15:17 16-24:9 25-34:22 35-44:20 45-54:14 55-64:10 65-79:7 80-89:1",
    "students": "18-24:85 25-29:15",
    "retired": "55-64:25 65-74:45 75-84:24 85-94:6",
}
COLUMNS = ("region", "year", "dwellings", *DEFAULTS)
_LIMITS = {
    "built_percent": (0, 100),
    "people_per_dwelling": (0.1, 12),
    "newcomers_percent": (0, 100),
}
_RANGE = re.compile(r"\s*(?:\.\.|to|a|[-\u2013])\s*")


class Project(NamedTuple):
    """A row of the table."""

    town: str
    years: tuple[int, int]  # the first and the last in which people move in
    dwellings: float
    built_percent: tuple[float, float]
    people_per_dwelling: tuple[float, float]
    newcomers_percent: tuple[float, float]
    ages: str  # a name in `AGES`, or groups with their weights
    by_age: np.ndarray  # [age]: shares
    assumed: tuple[str, ...]  # the columns that were left to their defaults


def cells(content: bytes, name: str) -> pd.DataFrame:
    rows = cells_below("dwellings", content, name)
    if rows is None or not len(rows):
        raise StochpopError(
            f"{name} needs the columns 'year' and 'dwellings', and rows below them."
        )
    rows = rows.rename(columns=lambda x: words(str(x)).replace(" ", "_"))
    rows = rows.loc[:, (rows.columns != "") | (rows != "").any().to_numpy()]
    for column in (x for x in rows.columns if x not in COLUMNS):
        raise StochpopError(f"{name}: {unknown('column', column, COLUMNS)}")
    for twice in rows.columns[rows.columns.duplicated()]:
        raise StochpopError(f"{name} has the column {twice!r} twice.")
    return rows.reindex(columns=COLUMNS, fill_value="")


def projects(rows: pd.DataFrame, name: str, places: Places, years: range) -> list[Project]:
    found = []
    for number, row in enumerate(rows.to_dict("records"), 1):
        try:
            found.append(_project(row, places, years))
        except StochpopError as error:
            raise StochpopError(f"{name}, row {number}: {error}") from None
    return found


@once
def of_files(files: ModelFiles) -> list[Project]:
    spec = files.spec
    if spec.towns is None or (name := spec.towns.housing) is None:
        return []
    with files.blaming("towns.housing"):
        years = range(spec.base_year, spec.horizon)
        return projects(cells(files.files[name], name), name, of_model(files), years)


def town_of(name: str, places: Places) -> str:
    """Here a town goes before a region of its name."""
    found = [x for x in places.matches(name) if x in places.towns] if name else list(places.towns)
    if len(found) == 1:
        return found[0]
    if not name:
        raise StochpopError("say which town the plan is for, in the column 'region'.")
    if found:
        raise StochpopError(
            f"{name!r} fits {'; '.join(map(places.described, found))}. Give its code."
        )
    raise StochpopError(f"{places.described(places.code_of(name))} is a region, and not a town.")


def _ends(column: str, text: str) -> tuple[float, float]:
    try:
        ends = [float(x.replace(",", ".")) for x in _RANGE.split(text.replace("%", "").strip())]
    except ValueError:
        ends = []
    if not 1 <= len(ends) <= 2 or not np.isfinite(ends).all():
        raise StochpopError(f"{column} is {text!r}. Give a number, or a range as in '2 to 3'.")
    if ends[0] > ends[-1]:
        raise StochpopError(f"the range of {column}, {text}, is upside down.")
    return ends[0], ends[-1]


def _project(row: dict[str, str], places: Places, years: range) -> Project:
    assumed = tuple(x for x in DEFAULTS if not row[x])
    row = row | {x: DEFAULTS[x] for x in assumed}
    first, last = _ends("year", row["year"])
    if first not in years or last not in years:
        raise StochpopError(
            f"the year {row['year']} is outside the forecast, in which people can move in from "
            f"{years[0]} to {years[-1]}."
        )
    if not re.fullmatch(r"\d+(\.0)?|\d{1,3}([., ]\d{3})+", row["dwellings"]):
        raise StochpopError(f"dwellings is {row['dwellings']!r}, and must be a whole number.")
    dwellings = float(re.sub(r"\.0$|\D", "", row["dwellings"]))
    ranges = {x: _ends(x, row[x]) for x in _LIMITS}
    for column, (least, most) in _LIMITS.items():
        if not (least <= ranges[column][0] and ranges[column][1] <= most):
            raise StochpopError(f"{column} is {row[column]}, and must be from {least} to {most}.")
        if most == 100 and 0 < ranges[column][1] <= 1:
            raise StochpopError(f"{column} is {row[column]}. It is in percent: write 80 for 0.8.")
    ages = words(row["ages"]) if words(row["ages"]) in AGES else row["ages"]
    town, span = town_of(row["region"], places), (int(first), int(last))
    return Project(
        town, span, dwellings, **ranges, ages=ages, by_age=_shares(ages), assumed=assumed
    )


def _shares(ages: str) -> np.ndarray:
    text, pattern = AGES.get(ages, ages), r"([\d+\-\u2013]+)\s*[:=]\s*(\d+(?:\.\d+)?)\s*%?"
    pairs = re.findall(pattern, text)
    if not pairs or re.sub(pattern, "", text).strip(" ,;") or not any(float(x[1]) for x in pairs):
        raise StochpopError(
            f"ages is {ages!r}. Choose from: {', '.join(AGES)}. Or give groups with their "
            "percentages, as in '0-15:30 25-44:70'."
        )
    found = np.zeros(OPEN_AGE + 1)
    for group, (_, weight) in zip(age_groups.parse([x for x, _ in pairs]), pairs, strict=True):
        last = group.last if group.last < OPEN_AGE else max(group.first, 89)
        found[group.first : last + 1] = float(weight) / (last + 1 - group.first)
    return found / found.sum()
