"""Spain's provinces and communities from past origins, with little data and with much.

python benchmarks/regional_backtest.py DATA [ORIGINS]

DATA is the folder of provincial tables. The origins by default are those that were set aside:
nothing was chosen by their scores. The model was designed on 2005, 2009, 2013 and 2017.
"""

import json
import sys
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

import stochpop
from stochpop.inference.scores import relative_errors
from stochpop.report.profiles import RECORD

SET_ASIDE = (2003, 2007, 2011, 2015)
HORIZON, YEARS_OF_HISTORY, DRAWS = 10, 5, 400
REGISTER = "padron_population_province_sex_age_nationality_1998-2021.csv.gz"
ESTIMATES = "cifras_population_province_sex_age_2002-2017.csv.gz"
LATER = "province_population_5y_groups_2014-2022.csv.gz"
TOTALS = (
    "31304_province_total_1971-2022.xlsx",
    "6506_births_province_sex_1975-2023.xlsx",
    "6545_deaths_province_sex_1975-2023.xlsx",
)


def in_groups(table: pd.DataFrame) -> pd.DataFrame:
    first = (table["age"].str.rstrip("+").astype(int) // 5 * 5).clip(upper=90)
    ages = (first.astype(str) + "-" + (first + 4).astype(str)).where(first < 90, "90+")
    keys = ["measure", "region", "year", "sex", "age"]
    return table.assign(age=ages).groupby(keys, as_index=False)["value"].sum()


def with_little(folder: Path, origins: Iterable[int], draws: int = DRAWS) -> pd.DataFrame:
    """Five years of the register by five-year group, as Eurostat has any country's regions."""
    people = in_groups(stochpop.read(folder / REGISTER))
    options = {"horizon": HORIZON, "draws": draws, "whole": "ES"}
    return pd.concat(
        stochpop.backtest(people[people["year"] > x - YEARS_OF_HISTORY], [x], **options).scores()
        for x in origins
    )


def with_much(folder: Path, origins: Iterable[int], draws: int = DRAWS) -> pd.DataFrame:
    """The population estimates by age, with totals, births and deaths from the 1970s."""
    later = stochpop.read(folder / LATER).query("year > 2017")
    data = [folder / ESTIMATES, later, *(folder / name for name in TOTALS)]
    return stochpop.backtest(data, list(origins), horizon=HORIZON, draws=draws, whole="ES").scores()


def held(scores: pd.DataFrame) -> pd.Series:
    return 100.0 * scores["observed"].between(scores["q10"], scores["q90"])


def error_ratio(scores: pd.DataFrame) -> float:
    """The median's error in the shares of the whole, over that of constant shares."""
    row = relative_errors(scores).set_index(["indicator", "last"]).loc["population_share", False]
    return row.error / row.crps_baseline


def show(scores: pd.DataFrame) -> None:
    scores = scores.assign(held=held(scores))
    tables = [
        scores.pivot_table("held", "indicator", by).round()
        for by in ("level", ["level", "size"], "origin")
    ]
    print(*tables, sep="\n")
    ratios = {x: round(float(error_ratio(y)), 2) for x, y in scores.groupby("level")}
    provinces = scores[scores["level"] == "region"].groupby("origin")
    ratios |= {x: round(float(error_ratio(y)), 2) for x, y in provinces}
    print("Error in shares, over that of constant shares:", ratios)


if __name__ == "__main__":
    chosen = list(map(int, sys.argv[2].split(","))) if sys.argv[2:] else SET_ASIDE
    for study in (with_little, with_much):
        print(study.__doc__)
        show(scores := study(Path(sys.argv[1]), chosen))
        if study is with_little and not sys.argv[2:]:  # reports quote this figure
            rows = scores.query("indicator == 'population' and level == 'region'")
            own = {"regions": {"held_percent": round(held(rows).mean())}}
            Path(str(RECORD)).write_text(json.dumps(json.loads(RECORD.read_text()) | own) + "\n")
