"""Write the tables and the recovered migration of `ine-2026-provinces`, and leave 2035 out once.

python benchmarks/provinces_model.py PUBLISHED

PUBLISHED is the folder of INE's published tables.
"""

import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import stochpop

MODELS = Path(__file__).parents[1] / "models"
FOLDER = MODELS / "ine-2026-provinces"
FREE = ["regional_migration"]


def table(folder: Path, name: str) -> pd.DataFrame:
    rows = pd.read_csv(folder / f"{name}.csv", dtype={"province": str, "age": str})
    return rows.assign(region="P" + rows.pop("province"))


def published_totals(folder: Path) -> pd.DataFrame:
    rows = table(folder, "ine2026_provinces").rename(columns={"population": "value"})
    return rows.assign(measure="population")


def pyramids(folder: Path, annual: pd.DataFrame) -> pd.DataFrame:
    """Those of 1 July 2026, half a year younger, and scaled to both margins of 1 January."""
    july = table(folder, "spain_provinces_1july2026")
    counts = july["population"].to_numpy(float).reshape(-1, 2, 101)
    nation = pd.read_csv(MODELS / "ine-2026/population.csv")["value"].to_numpy().reshape(2, 101)
    # Half of those aged x in January are x + 1 by July.
    january = counts.copy()
    january[..., :-2] = (counts[..., :-2] + counts[..., 1:-1]) / 2
    before = annual.query("year == 2025")["population"].to_numpy()
    totals = before ** (1 / 3) * counts.sum(axis=(1, 2)) ** (2 / 3)
    for _ in range(100):
        january *= (totals / january.sum(axis=(1, 2)))[:, None, None]
        january *= nation / january.sum(axis=0)
    # Rounding the running sums keeps each cell of the nation exact.
    rounded = np.diff(january.cumsum(axis=0).round(1), axis=0, prepend=0).round(1)
    return july.drop(columns="population").assign(
        measure="population", year=2026, value=rounded.ravel()
    )


def history(annual: pd.DataFrame) -> pd.DataFrame:
    people = annual["region"].map(annual.query("year == 2024").set_index("region")["population"])
    flows = pd.read_csv(MODELS / "ine-2026/history.csv").query("measure == 'emigration'")
    leaving = flows.sort_values("series").groupby("year")["value"].last()
    rows = annual.assign(
        net_migration=annual["net_migration_abroad"] + annual["net_moves"],
        immigration=(
            annual["net_migration_abroad"]
            + annual["year"].map(leaving) * people / people[annual["year"] == 2024].sum()
        ).round(),
    ).drop(columns=["net_migration_abroad", "net_moves"])
    rows = rows.melt(["region", "year"], var_name="measure").dropna()
    return rows.assign(sex="total", age="total")


def worst_miss(model: stochpop.Model, totals: pd.DataFrame) -> pd.DataFrame:
    """In percent, by year."""
    found = model.project().indicators().query("indicator == 'population'").merge(totals)
    misses = (100 * (found["central"] / found["value"] - 1)).abs()
    return misses.groupby(found["year"]).agg(["median", "max"])


if __name__ == "__main__":
    source = Path(sys.argv[1])
    annual, totals = table(source, "spain_provinces_annual"), published_totals(source)
    for path in (MODELS / "ine-2026").glob("*.csv"):
        if path.name != "population.csv":
            shutil.copy(path, FOLDER)
    columns = ["measure", "region", "year", "sex", "age", "value"]
    for name, rows in (
        ("provinces", pyramids(source, annual)),
        ("provinces_history", history(annual)),
    ):
        rows[columns].to_csv(FOLDER / f"{name}.csv", index=False, float_format="%.10g")
    file = FOLDER / "model.toml"
    file.write_text(re.sub(r"\n\[recovered\].*", "", file.read_text("utf-8"), flags=re.S), "utf-8")
    plain = stochpop.load(FOLDER)
    print("Before", worst_miss(plain, totals), sep="\n")
    without = plain.recover(totals.query("year != 2035"), FREE).model
    print("Without 2035", worst_miss(without, totals), sep="\n")
    recovered = plain.recover(totals, FREE).model
    print("With all three years", worst_miss(recovered, totals), sep="\n")
    file.write_bytes(recovered._state.files.files["model.toml"])
