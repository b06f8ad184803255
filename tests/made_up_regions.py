"""A made-up country's regions, simulated with known rates, and Eurostat's layouts."""

import numpy as np
import pandas as pd

from stochpop.methods.fertility import beta_curve
from stochpop.methods.mortality import standard_mx

AGE, YEARS = np.arange(101), range(2019, 2024)
YOUNG = np.exp(-(((AGE - 24) / 6) ** 2))
# People in each cell, the TFR, and the net rate at age 24.
REGIONS = {
    "AT111": (500, 1.7, -0.04),
    "AT112": (1500, 1.5, -0.02),
    "AT121": (900, 1.6, -0.01),
    "AT122": (5000, 1.3, 0.03),
    "AT211": (1200, 1.5, 0.0),
    "AT212": (700, 1.6, -0.03),
}
GROUPS = ["0-4", *(f"{x}-{x + 4}" for x in range(5, 90, 5)), "90+"]


def simulated(regions=REGIONS, years=YEARS):
    """`[sex, age]` by region and year. The first year is 30 years on, so that shapes differ."""
    mx, found = np.array(standard_mx()), {}
    for code, (size, tfr, net) in regions.items():
        people = size * np.tile(np.exp(-np.cumsum(mx)), (2, 1))
        asfr = np.asarray(beta_curve(tfr, 31.0, 32.0))
        for year in range(years[0] - 30, years[-1] + 1):
            found[code, year] = people.round()
            older = np.roll(people, 1, axis=1)
            older[:, -1] += people[:, -1]
            older[:, 0] = people[1] @ asfr * np.array([0.515, 0.485])
            people = older * np.exp(net * YOUNG - mx)
    return {key: x for key, x in found.items() if key[1] in years}


def with_parents(pyramids):
    """With the sums for every shorter code, down to the country's."""
    found = dict(pyramids)
    for (code, year), people in pyramids.items():
        for length in range(2, len(code)):
            found[code[:length], year] = found.get((code[:length], year), 0) + people
    return found


def grouped(pyramids):
    """As a tidy table in five-year groups."""
    rows = [
        ("population", code, year, sex, age, value)
        for (code, year), people in pyramids.items()
        for sex, counts in zip(("male", "female"), people, strict=True)
        for age, value in zip(GROUPS, np.add.reduceat(counts, range(0, 91, 5)), strict=True)
    ]
    return pd.DataFrame(rows, columns=["measure", "region", "year", "sex", "age", "value"])


def rates_of(whole, year=YEARS[-1] - 1):
    rows = [("tfr", "total", 1.42), ("e0", "male", 79.5), ("e0", "female", 84.0)]
    return pd.DataFrame(rows, columns=["measure", "sex", "value"]).assign(region=whole, year=year)


def as_eurostat(table):
    """The rows of `demo_r_pjangrp3`, with its totals and its overlapping open groups."""
    names = {"0-4": "Y_LT5", "90+": "Y_GE90"} | {x: f"Y{x}" for x in GROUPS[1:-1]}
    wide = table.pivot_table("value", ["region", "year", "sex"], "age").rename(columns=names)
    wide = wide.assign(TOTAL=wide.sum(axis=1), UNK=0, Y_GE85=wide["Y85-89"] + wide["Y_GE90"])
    sexes = wide.stack().unstack("sex").rename(columns={"male": "M", "female": "F"})
    long = sexes.assign(T=sexes.sum(axis=1)).stack().astype(int).rename("OBS_VALUE").reset_index()
    long = long.rename(columns={"region": "geo", "year": "TIME_PERIOD"}).assign(freq="A", unit="NR")
    return long[["freq", "sex", "unit", "age", "geo", "TIME_PERIOD", "OBS_VALUE"]]


def write_tsv(rows, path):
    keys = list(rows.columns[:-2])
    wide = rows.pivot_table("OBS_VALUE", keys, "TIME_PERIOD")
    lines = [",".join(keys) + "\\TIME_PERIOD\t" + "\t".join(f"{x} " for x in wide.columns)]
    for key, values in wide.iterrows():
        cells = (": " if np.isnan(x) else f"{x:.10g} " for x in values)
        lines.append(",".join(key) + "\t" + "\t".join(cells))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_sdmx(rows, path, dataset):
    first = pd.DataFrame(
        {"DATAFLOW": f"ESTAT:{dataset.upper()}(1.0)", "LAST UPDATE": "01/04/24 23:00:00"},
        rows.index,
    )
    first.join(rows).assign(OBS_FLAG="").to_csv(path, index=False)
    return path
