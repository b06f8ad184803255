"""How far the mean age and the sex ratio of gross flows move, from Eurostat's migrants by age.

    python benchmarks/gross_patterns.py migr_imm8.tsv migr_emi2.tsv.gz

It prints `GROSS_PATTERNS` of `stochpop/uncertainty/world.py`: the yearly steps with which 80% bands
would have held 80% of the changes, over any span of up to 20 years.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from stochpop.data.reading import read_table
from stochpop.data.table import FLOWS
from stochpop.uncertainty.components.patterns import RESTLESSNESS, Patterns

LAST_YEARS, LONGEST_SPAN = (2014, 2023), 20
LEAST_MIGRANTS = 5000  # so that chance plays little part


def patterns(path: Path, flow: str) -> dict[str, pd.DataFrame]:
    """By year and country."""
    rows = read_table(path, measure=flow).query("age_from == age_to and sex != 'total'")
    parts = {
        "years": rows["age_from"] * rows["value"],
        "men": rows["value"] * (rows["sex"] == "male"),
    }
    sums = rows.assign(**parts).groupby(["year", "region"])[["value", *parts]].sum()
    sums = sums[sums["value"] > LEAST_MIGRANTS]
    found = {
        "migrant_age_years": sums["years"] / sums["value"],
        "migrant_sex_percent": 100 * np.log(sums["men"] / (sums["value"] - sums["men"])),
    }
    years = range(rows["year"].min(), rows["year"].max() + 1)
    return {name: x.unstack().reindex(years) for name, x in found.items()}


def step(tables: list[pd.DataFrame], last_year: int) -> float:
    """Every span counts alike, although the long ones are fewer."""
    sizes = []
    for span in range(1, LONGEST_SPAN + 1):
        changes = np.concatenate([x.loc[:last_year].diff(span).to_numpy().ravel() for x in tables])
        if np.isfinite(changes).sum() >= 30:
            sd = np.sqrt(Patterns.first_times**2 - 1 + span)
            sizes.append(np.nanquantile(np.abs(changes), 0.8) / sd)
    return float(np.mean(sizes) / stats.t.ppf(0.9, RESTLESSNESS.degrees))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs=2, help="immigration and emigration")
    found = list(map(patterns, parser.parse_args().files, FLOWS))
    for year in LAST_YEARS:
        print(year, {name: round(step([x[name] for x in found], year), 2) for name in found[0]})


if __name__ == "__main__":
    main()
