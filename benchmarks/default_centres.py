"""Build a model of every country with `new`, and list the outliers of each indicator.

    python benchmarks/default_centres.py FOLDER --base-year 2024
    python benchmarks/default_centres.py FOLDER --base-year 2023 --countries UA,QA

The histories are fitted as in a backtest. A demographer should be able to accept every line.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import world_data

from stochpop.data.table import Table
from stochpop.inference.past_forecast import Draws, PastForecast
from stochpop.inference.state import ModelState
from stochpop.support import cache, cluster, progress
from stochpop.uncertainty import world

YEARS, SHOWN = 50, 6


class Centre(PastForecast):
    def _through_engine(self, state: ModelState, names: Sequence[str]) -> Draws:
        return state.central().indicators


def of_country(base_year: int, job: tuple[str, Table]) -> dict[str, float]:
    centre = Centre(job[0], base_year, world.known_before(base_year).ranges(), YEARS, 2, 0)
    with progress.listening(None), cache.bypassed():
        x = centre._of_pyramid(job[1])
    rate = 1000 * x["net_migration"] / x["population"][:-1]
    return {
        "population, times": x["population"][YEARS] / x["population"][0],
        "share 65+": x["share_65_plus"][YEARS],
        "rise of that share": x["share_65_plus"][YEARS] - x["share_65_plus"][0],
        "least TFR": x["tfr"].min(),
        "last TFR": x["tfr"][YEARS],
        "women's e0": x["e0_female"][YEARS],
        "their gain": x["e0_female"][YEARS] - x["e0_female"][0],
        "gap in e0": x["e0_female"][YEARS] - x["e0_male"][YEARS],
        "first migration per 1,000": rate[0],
        "last migration per 1,000": rate[YEARS],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--base-year", type=int, default=2024)
    parser.add_argument("--countries", default="all", help=world_data.COUNTRIES_HELP)
    given = parser.parse_args()
    tables = world_data.by_country(given.folder, world_data.chosen(given.folder, given.countries))
    found = cluster.spread(of_country, given.base_year, tables.items(), None, len(tables) > 20)
    for name, values in pd.DataFrame(list(found), index=list(tables)).items():
        ends = values.nsmallest(SHOWN), values.nlargest(SHOWN)[::-1]
        low, high = (", ".join(f"{x} {y:.3g}" for x, y in end.items()) for end in ends)
        print(f"{name} (median {values.median():.3g})\n  {low}\n  {high}")


if __name__ == "__main__":
    main()
