"""The UN's 2024 estimates for many countries, and which of them are set aside."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from stochpop.data.given import read_data
from stochpop.data.table import Table, combine

FILES = ("annual", "population_by_age", "fertility_by_age", "mortality_by_age")
COUNTRIES_HELP = "codes such as ES,NG, or all; by default those of over a million"


def paths(folder: Path) -> list[Path]:
    return [folder / f"{name}.csv.gz" for name in FILES]


def rows_of(path: Path, codes: Sequence[str]) -> pd.DataFrame:
    kinds = {"age": str, "period": str}
    rows = pd.read_csv(path, keep_default_na=False, na_values=[""], dtype=kinds)
    return rows[rows["region"].isin(codes)]


def by_country(
    folder: Path, codes: Sequence[str] | None = None, files: Sequence[str] = FILES
) -> dict[str, Table]:
    data = [folder / f"{name}.csv.gz" for name in files]
    if codes is not None:
        data = [rows_of(path, codes) for path in data]
    return dict(list(combine(read_data(data).tables).groupby("region")))


def annual(folder: Path) -> dict[str, pd.DataFrame]:
    """Each yearly total, such as `tfr` or `e0_male`, as a table `[country, year]`."""
    rows = pd.read_csv(folder / "annual.csv.gz", keep_default_na=False, na_values=[""])
    names = rows["measure"].where(rows["sex"] == "total", rows["measure"] + "_" + rows["sex"])
    found = {
        x: y.pivot(index="region", columns="year", values="value") for x, y in rows.groupby(names)
    }
    return {name: x[found["tfr"].columns] for name, x in found.items()}


def over_a_million(folder: Path) -> list[str]:
    countries = pd.read_csv(folder / "countries.csv", keep_default_na=False)  # NA is Namibia
    return list(countries.loc[countries["population_2024"] > 1e6, "region"])


def chosen(folder: Path, countries: str | None) -> list[str]:
    """The codes that an option with `COUNTRIES_HELP` stands for."""
    if countries is None:
        return over_a_million(folder)
    known = list(pd.read_csv(folder / "countries.csv", keep_default_na=False)["region"])
    codes = known if countries == "all" else countries.split(",")
    if unknown := [code for code in codes if code not in known]:
        raise SystemExit(f"The data have no {', '.join(unknown)}.")
    return codes


def is_set_aside(code: str) -> bool:
    """A third of the countries, whose scores had no say in the form of the model."""
    return hashlib.sha256(code.encode()).digest()[0] % 3 == 0
