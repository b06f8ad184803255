"""Hide towns' ages, estimate them, and compare: Norway's counties set aside, and Spain's 36 cities.

python benchmarks/town_pyramids.py DATA

The estimate is made as for Spain's municipalities: from totals alone, or from those and three
groups and the mean age of five years before. Of the parent, that year's
pyramid and the earlier three groups are known.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from town_data import DESIGN, FIVES, SET_ASIDE, cities, of_counties, spain, spanish_register

from stochpop.data.reading import read_table
from stochpop.data.table import public
from stochpop.inference import towns
from stochpop.towns import cohorts, family, priors, records
from stochpop.towns.draws import FamilyDraws, ParentDraws
from stochpop.towns.pyramids import AGES, raked
from stochpop.uncertainty.shocks import Streams

LAG, DRAWS = 5, 400
THREE = np.tile(np.eye(3)[np.digitize(AGES, [16, 65])], (2, 1))


def broad(code: str, year: int, by_age: np.ndarray) -> pd.DataFrame:
    rows = [
        ("population", "0-15", by_age[:16].sum()),
        ("population", "65+", by_age[65:].sum()),
        ("population", "total", by_age.sum()),
        ("mean_age", "total", by_age @ (AGES + 0.5) / by_age.sum()),
    ]
    found = pd.DataFrame(rows, columns=["measure", "age", "value"])
    return found.assign(region=code, year=year, sex="total", series="ages")


def estimated(
    totals: pd.DataFrame, earlier: dict, now: dict, parent: pd.DataFrame, year: int
) -> Iterator[dict]:
    """`earlier` and `now` have some towns by age, and `parent` has `[year, cell]`."""
    codes = list(totals.query("year == @year")["region"])
    cells = {x: parent.loc[x].to_numpy() + 1e-3 for x in (year, year + 1)}
    back = cohorts.earlier(cells[year], cells[year + 1], LAG)[0]
    cells[year - LAG] = raked(back, THREE, parent.loc[year - LAG].to_numpy() @ THREE)
    path = np.array([cells[year]] * DRAWS)[None]
    schedules = towns.estimated(spain(), "P01").family.schedules
    for known in ("totals", "three groups"):
        ages = [broad(x, year - LAG, y) for x, y in earlier.items()] * (known != "totals")
        given = records.of_towns(read_table(pd.concat([totals, *ages])), codes, year)
        people = parent.sum(axis=1).reindex(given.years).bfill().to_numpy()
        around = family.Parent(people, cells, people / 100, people / 100, schedules)
        own = family.build(
            priors.shipped(), codes, given, np.full((len(codes), 2), np.nan), around, True
        )
        drawn = FamilyDraws(own, ParentDraws(path, path[:0, :, 0], path[:0, :, 0]), 1, Streams(0))
        found = next(drawn.years(np.array([codes.index(x) for x in now]))).people
        for groups, by_age in zip(cohorts.by_age(found) @ FIVES, now.values(), strict=True):
            seen, whole = by_age @ FIVES, cohorts.by_age(cells[year]) @ FIVES
            low, middle, high = np.quantile(
                groups * seen.sum() / groups.sum(1)[:, None], [0.1, 0.5, 0.9], axis=0
            )
            yield {
                "known": known,
                "held, %": 100 * np.mean((low <= seen) & (seen <= high)),
                "misplaced, %": 50 * np.abs(middle - seen).sum() / seen.sum(),
                "with the parent's ages, %": 50
                * np.abs(whole / whole.sum() - seen / seen.sum()).sum(),
            }


def of_norway(data: Path) -> Iterator[dict]:
    for county in SET_ASIDE["counties"]:
        wide = of_counties(data, [county])
        totals = wide.sum(axis=1).rename("value").reset_index()
        totals = totals.assign(measure="population", sex="total", age="total", series="totals")
        parent = pd.concat([wide.groupby("year").sum() / 2] * 2, axis=1)
        for year in (2015, 2025):
            earlier, now = (
                {x: y.to_numpy() for x, y in wide.xs(at, level="year").iterrows()}
                for at in (year - LAG, year)
            )
            yield from estimated(totals.query("year <= @year"), earlier, now, parent, year)


def of_cities(data: Path, provinces: list[str], year: int = 2015) -> Iterator[dict]:
    for province, parent, own in cities(data, provinces):
        totals = public(spanish_register([province])).query("year <= @year")
        yield from estimated(totals, own[year - LAG], own[year], parent, year)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    studies = {
        "Norway's counties that were set aside": of_norway(folder),
        "The cities that were set aside": of_cities(folder, SET_ASIDE["provinces"]),
        "The cities that the priors were fitted to": of_cities(folder, DESIGN["provinces"]),
    }
    for title, rows in studies.items():
        groups = pd.DataFrame(rows).groupby("known")
        print(f"{title} ({groups.size().max()})", groups.mean().round(1), sep="\n")
