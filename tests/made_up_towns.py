"""Towns in the made-up country of `example-regions`, whose base year is 2025."""

from functools import cache

import numpy as np
import pandas as pd
from helpers import ROOT

YEARS = np.arange(2013, 2026)
COLUMNS = ["measure", "region", "year", "sex", "age", "value"]


def totals(region, last, growth=0.0, years=YEARS):
    values = np.round(last * np.exp(growth * (years - years[-1])))
    keys = {"measure": "population", "region": region, "sex": "total", "age": "total"}
    return pd.DataFrame({"year": years, "value": values, **keys})[COLUMNS]


def groups(region, year, counts, sex="total"):
    rows = [("population", region, year, sex, age, value) for age, value in counts.items()]
    return pd.DataFrame(rows, columns=COLUMNS)


@cache
def people_of(region):
    rows = pd.read_csv(ROOT / "models/example-regions/regions.csv")
    rows = rows.query("measure == 'population' and region == @region and year == 2025")
    return rows["value"].sum()


def filling_highlands():
    """A city, a town with three age groups, a dying hamlet, and three villages."""
    small = {
        "Ávila": (5000, 0.01),
        "Hamlet": (3, -0.1),
        "A": (80, -0.02),
        "B": (300, 0),
        "C": (40, 0),
    }
    city = people_of("highlands") - sum(x for x, _ in small.values())
    parts = [totals(name, *x) for name, x in small.items()]
    ages = groups("Ávila", 2025, {"0-15": 500, "16-64": 2900, "65+": 1600})
    return pd.concat([totals("City", city), *parts, ages])
