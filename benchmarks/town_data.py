"""The small areas that the model of towns is designed on, and those that are set aside."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from regional_backtest import REGISTER

import stochpop
from stochpop.data.table import Table
from stochpop.inference import towns
from stochpop.modelfile.files import ModelFiles
from stochpop.towns.cohorts import by_age

HORIZON = 10
FIVES = (np.minimum(np.arange(101) // 5, 17)[:, None] == np.arange(18)).astype(float)
# Chosen before anything was fitted. Oslo is left out, as it is its own county.
DESIGN = {
    "provinces": [f"P{x:02}" for x in range(1, 51, 2)],
    "spain": (2002, 2006, 2010, 2014, 2017, 2021),
    "counties": ["15", "33", "50"],
    "norway": (2009, 2012, 2016),
}
SET_ASIDE = {
    "provinces": [f"P{x:02}" for x in range(2, 51, 2)],
    "spain": (2001, 2004, 2008, 2012, 2015),
    "counties": ["31", "39", "42", "56"],
    "norway": (2011, 2013, 2015),
}


@cache
def spain() -> ModelFiles:
    return stochpop.load("ine-2026-municipalities")._state.files


def spanish_register(provinces: list[str]) -> Table:
    rows = towns.all_rows(spain())
    rows = rows[(rows["series"] == "register") & (rows["sex"] == "total")]
    return rows[("P" + rows["region"].str[1:3]).isin(provinces)]


@cache
def norway(data: Path) -> pd.DataFrame:
    """By municipality and year, with a column for each age."""
    wide = pd.read_csv(data / "small_areas/norway_by_age.csv.gz", dtype={"region": str})
    return wide.drop(columns="name").set_index(["region", "year"]).rename(columns=int).astype(float)


def tidy(wide: pd.DataFrame) -> pd.DataFrame:
    rows = wide.rename(columns=str).rename(columns={"100": "100+"}).rename_axis(columns="age")
    return rows.stack().rename("value").reset_index().assign(measure="population", sex="total")


def of_counties(data: Path, counties: list[str]) -> pd.DataFrame:
    wide = norway(data)
    return wide[wide.index.get_level_values("region").str[:2].isin(counties)]


def cities(data: Path, provinces: list[str]) -> Iterator[tuple[str, pd.DataFrame, dict]]:
    """By province: its register `[year, cell]`, and its cities' by year, code and single age.

    Within their five-year groups, the cities have the province's ages.
    """
    rows = pd.read_csv(data / "small_areas/spain_36_cities.csv.gz", dtype={"region": str})
    rows["first"] = rows["age"].str.extract(r"(\d+)").astype(int)
    groups = rows.pivot_table("value", ["year", "region"], "first", "sum")
    people = stochpop.read(data / "regional" / REGISTER)
    people["age"] = people["age"].str.rstrip("+").astype(int).clip(upper=100)
    cells = people.pivot_table("value", ["region", "year"], ["sex", "age"], "sum")
    for province in sorted(set(provinces) & set("P" + rows["region"].str[:2])):
        parent, own = cells.loc[province][["male", "female"]].fillna(0), defaultdict(dict)
        for (year, code), counts in groups.iterrows():
            if code.startswith(province[1:]):
                whole = by_age(parent.loc[year].to_numpy())
                own[year][f"M{code}"] = whole * (FIVES @ (counts.to_numpy() / (whole @ FIVES)))
        yield province, parent, own
