"""Score the bands of uncertain weights: of the labour force, and of households.

python benchmarks/planning_backtest.py PUBLISHED DATA [--for-design]

Each forecast of the weights is applied to the population that was later observed, so that only
their own band is scored. The population's is scored by the other backtests.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import world_data

from stochpop.data import graduation, weights
from stochpop.data.reading import read_table
from stochpop.inference import derived_draws
from stochpop.modelfile.derived import Derived
from stochpop.scenario.derived import Weighing, WeightMoves
from stochpop.uncertainty.shocks import Streams

DRAWS, RETIREMENT_AGE = 4000, {0: 65.0}
RATES = {"times": 0.01, "share": True}


def scored(
    rows: pd.DataFrame, pyramids: dict[int, np.ndarray], origin: int, keys: dict
) -> Iterator[dict]:
    """Each later year of `rows`, from those up to the origin."""

    def defined(some: pd.DataFrame, **more: object) -> Derived:
        nested = weights.read(some.to_csv(index=False).encode(), "rates", "value", "")
        return Derived.model_validate({"weights": nested, **more})

    past, later = rows[rows["year"] <= origin], sorted(set(rows["year"][rows["year"] > origin]))
    years = np.arange(origin, later[-1] + 1)
    known = defined(past, **keys, uncertainty="history")
    law = derived_draws.learned_law("total", known, years, pyramids[origin], RETIREMENT_AGE)
    moves = WeightMoves({"total": law.sd * law.walks("total", DRAWS, Streams(0))})
    people = np.array([pyramids.get(year, pyramids[origin]) for year in years])

    def totals(definition: Derived, moved: WeightMoves) -> np.ndarray:
        weighing = Weighing.of({"total": definition}, years, RETIREMENT_AGE)
        return weighing.evaluate(lambda x: np.einsum("ysa,ytsa->yt", people, x), moves=moved)[
            "total"
        ]

    draws, true = (
        totals(known, moves),
        totals(defined(rows, times=keys.get("times")), WeightMoves()),
    )
    for at in np.array(later) - origin:
        yield {
            "origin": origin,
            "year": origin + at,
            "error": 100 * (np.median(draws[:, at]) / true[at] - 1),
            "half_band": 50 * np.ptp(np.quantile(draws[:, at], [0.1, 0.9])) / true[at],
            "percentile": 100 * np.mean(draws[:, at] < true[at]),
        }


def summary(scores: pd.DataFrame, *by: str) -> pd.DataFrame:
    scores = scores.assign(
        in_80=100 * scores["percentile"].between(10, 90),
        in_95=100 * scores["percentile"].between(2.5, 97.5),
        above_median=100 * (scores["percentile"] > 50),
        error=scores["error"].abs(),
    )
    groups = scores.groupby(list(by))
    columns = ["in_80", "in_95", "above_median", "error", "half_band"]
    return groups[columns].mean().round(1).assign(outcomes=groups.size())


def of_oecd(data: Path, for_design: bool) -> pd.DataFrame:
    rows = pd.read_csv(data / "planning/oecd_participation.csv.gz").rename(
        columns={"percent": "value"}
    )
    rows = rows[rows["age"].isin([f"{x}-{x + 4}" for x in range(15, 65, 5)])]
    rows = rows[rows["year"].isin([2010, 2011, 2012, 2019])]
    by_country = world_data.by_country(
        data / "world", rows["region"].unique(), ["population_by_age"]
    )
    found = []
    for code, own in rows.groupby("region"):
        is_aside = world_data.is_set_aside(code)
        if code not in by_country or len(own) != 80 or (is_aside and for_design):
            continue
        pyramids, group = (
            graduation.pyramids(by_country[code]),
            "set aside" if is_aside else "design",
        )
        for origin, trend in ((2010, None), (2012, None), (2012, "cohort"), (2012, "history")):
            *_, last = scored(own, pyramids, origin, RATES | {"trend": trend})
            found.append(last | {"countries": group, "trend": trend or "held"})
    return pd.DataFrame(found)


def of_spain(published: Path, data: Path) -> None:
    pyramids = graduation.pyramids(read_table(data / "national/spain_observed.csv"))
    rates = pd.read_csv(published / "spain_activity_rates.csv").rename(columns={"percent": "value"})
    print("Spain's labour force", *scored(rates, pyramids, 2002, RATES), sep="\n")
    older = pd.read_csv(published / "spain_activity_rates_1976_2004.csv")
    older = older.rename(columns={"percent": "value"})
    found = [
        one | {"trend": trend or "held"}
        for origin in (1985, 1990, 1995, 2000)
        for trend in (None, "history")
        for one in scored(older, pyramids, origin, RATES | {"trend": trend})
    ]
    print(
        "From four age groups, to 2004", summary(pd.DataFrame(found), "trend", "origin"), sep="\n"
    )
    print(summary(pd.DataFrame(found), "trend"))
    homes = pd.read_csv(published / "spain_household_rates.csv")
    homes = homes.assign(value=homes["households_per_person"])
    print("Spain's households", *scored(homes, pyramids, 2006, {}), sep="\n")


if __name__ == "__main__":
    pd.set_option("display.width", 120, "display.max_columns", 20)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("published", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument(
        "--for-design", action="store_true", help="only the countries not set aside"
    )
    given = parser.parse_args()
    print("The labour force of 2019, aged 15-64")
    print(summary(of_oecd(given.data, given.for_design), "countries", "origin", "trend"))
    if not given.for_design:
        of_spain(given.published, given.data)
