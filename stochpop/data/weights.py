"""Tables of weights by age, and optionally by sex, year and region."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stochpop.data.reading.formats.headed import cells_below, numbers_in
from stochpop.data.reading.labels.ages import OLDEST, parse_ages
from stochpop.data.reading.labels.sexes import parse_sexes
from stochpop.support.axes import SEXES
from stochpop.support.errors import StochpopError, unknown

Nested = dict[str, dict]  # as the key `weights` of a model file


def read(content: bytes, name: str, column: str, region: str) -> Nested:
    """One column's values, of `region` if the table has several."""
    rows = cells_below("age", content, name)
    if rows is None or not len(rows):
        raise StochpopError(f"{name} needs a header with the column 'age', and rows below it.")
    rows = rows.rename(columns=lambda x: str(x).strip().lower())
    for twice in rows.columns[rows.columns.duplicated() & (rows.columns != "")]:
        raise StochpopError(f"{name} has the column {twice!r} twice.")
    if column.lower() not in rows:
        raise StochpopError(f"{name}: {unknown('column', column, rows.columns)}")
    if "region" in rows and rows["region"].nunique() > 1:
        rows = rows[rows["region"] == region]
    if not len(rows):
        raise StochpopError(f"{name} has several regions, and none is the model's, {region}.")
    keys = pd.DataFrame(
        {
            "year": _years(rows, name),
            "sex": _sexes(rows, name),
            "age": list(_ages(rows, name)),
            "value": _values(rows[column.lower()], name),
        }
    )
    if set(keys["sex"]) >= set(SEXES):
        keys = keys[keys["sex"] != "total"]
    elif keys["sex"].nunique() > 1:
        raise StochpopError(f"{name} has one sex and the total. Give both sexes, or the total.")
    _check_rows(keys, name)
    by_year = {
        str(year): {
            sex: dict(zip(x["age"], x["value"], strict=True)) for sex, x in y.groupby("sex")
        }
        for year, y in keys.groupby("year")
    }
    found = {year: x.get("total", x) for year, x in by_year.items()}
    return found.get("0", found)


def _years(rows: pd.DataFrame, name: str) -> np.ndarray:
    if "year" not in rows:
        return np.zeros(len(rows), int)
    years = pd.to_numeric(rows["year"], errors="coerce")
    for year in rows["year"][~years.between(1800, 2400) | (years % 1 != 0)]:
        raise StochpopError(f"{name}: {year!r} is not a year.")
    return years.to_numpy(int)


def _sexes(rows: pd.DataFrame, name: str) -> list[str | None]:
    labels = list(rows["sex"]) if "sex" in rows else [""] * len(rows)
    found = parse_sexes(labels, "sex")
    for label in (x for x, sex in zip(labels, found, strict=True) if sex is None):
        raise StochpopError(f"{name}: {unknown('sex', label, (*SEXES, 'total'))}")
    return found


def _ages(rows: pd.DataFrame, name: str) -> Iterator[str]:
    labels = list(rows["age"])
    for label, ages in zip(labels, parse_ages(labels), strict=True):
        if ages is None or ages[0] > OLDEST:
            raise StochpopError(f"{name}: {label!r} is not an age, such as 64, 60-64 or 65+.")
        yield f"{ages[0]}+" if ages[1] > OLDEST else f"{ages[0]}-{ages[1]}"


def _values(texts: pd.Series, name: str) -> np.ndarray:
    try:
        values = numbers_in(texts, name, np.zeros(len(texts), bool))
    except StochpopError as error:  # its advice is of options that these tables do not have
        raise StochpopError(str(error).partition(" Correct it")[0]) from None
    for text in texts[np.isnan(values)]:
        raise StochpopError(f"{name}: the weight {text!r} is not a number. Write 0 for none.")
    return values


def _check_rows(rows: pd.DataFrame, name: str) -> None:
    """An age that is not named weighs 0, so a lost row would pass for a change over the years."""
    for row in rows[rows.duplicated(["year", "sex", "age"])].itertuples():
        when = f" in {row.year}" * bool(row.year)
        raise StochpopError(f"{name} has the ages {row.age} twice for the sex {row.sex}{when}.")
    ends = rows["age"].str.replace("+", "-100").str.split("-", expand=True).astype(int)
    covered = (ends[1] - ends[0] + 1).groupby([rows["sex"], rows["year"]]).sum()
    for sex, by_year in covered.unstack(fill_value=0).iterrows():
        if by_year.nunique() > 1:
            raise StochpopError(
                f"{name} has fewer ages for the sex {sex} in {by_year.idxmin()} than in "
                f"{by_year.idxmax()}. Every year needs the same ages."
            )
