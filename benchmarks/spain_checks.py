"""Whether the forecast of `ine-2026` is plausible, and how past forecasts of Spain fared.

    python benchmarks/spain_checks.py spain_observed.csv
    python benchmarks/spain_checks.py --seeds 1    # without the backtest

The backtest forecasts from the history alone, without INE's scenarios.
"""

import argparse
from pathlib import Path

import pandas as pd

import stochpop

BAND_YEARS, ORIGINS = (2041, 2076), (2007, 2008, 2020)
SCORED = ("population", "births", "share_65_plus")
AIMS = {
    "Men outlive women in 2075, % of draws": 1,
    "Women's e0 of 2075 is below the first year's, % of draws": 5,
    "Largest gap of the median population from the scenario, %": 1,
}


def checks(model: stochpop.Model, draws: int, seed: int) -> dict[str, float]:
    forecast = model.forecast(draws, seed)
    drawn, table = forecast.to_xarray(), forecast.indicators()
    people = table[table["indicator"] == "population"].set_index("year")
    last = drawn.sel(year=2075)
    shares = (
        (last["e0_male"] > last["e0_female"]).mean(),
        (last["e0_female"] < drawn["e0_female"].isel(year=0)).mean(),
        (people["q50"] / people["central"] - 1).abs().max(),
    )
    found = {name: 100 * float(share) for name, share in zip(AIMS, shares, strict=True)}
    for year in BAND_YEARS:
        low, median, high = people.loc[year, ["q10", "q50", "q90"]] / 1e6
        found |= {
            f"Half the 80% band of {year}, % of the median": 50 * (high - low) / median,
            f"The 80% band of {year} starts at, millions": low,
            f"The 80% band of {year} ends at, millions": high,
        }
    final = drawn["population"].sel(year=BAND_YEARS[-1]) / 1e6
    return found | {
        f"Least draw of {BAND_YEARS[-1]}, millions": float(final.min()),
        f"Greatest draw of {BAND_YEARS[-1]}, millions": float(final.max()),
    }


def years_inside(observed: Path, draws: int) -> pd.DataFrame:
    done = stochpop.backtest(observed, ORIGINS, draws=draws)
    for failure in done.failures().itertuples():
        print(f"FAILED from {failure.origin}: {failure.cause}")
    rows = done.scores().query("indicator in @SCORED")
    counts = {
        "years": 1,
        "inside 80%": rows["observed"].between(rows["q10"], rows["q90"]),
        "inside 95%": rows["observed"].between(rows["q025"], rows["q975"]),
    }
    return rows.assign(**counts).groupby(["indicator", "origin"])[list(counts)].sum()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("observed", type=Path, nargs="?", help="Spain's history, as a tidy table")
    parser.add_argument("--draws", type=int, default=10_000)
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    given = parser.parse_args()
    model = stochpop.load("ine-2026")
    table = pd.DataFrame({f"seed {x}": checks(model, given.draws, x) for x in range(given.seeds)})
    worst = table.max(axis=1)
    aims = {x: f"at most {y}: {'met' if worst[x] <= y else 'MISSED'}" for x, y in AIMS.items()}
    print(table.round(2).assign(aim=pd.Series(aims)).to_string(na_rep=""))
    if given.observed:
        print(f"\n{years_inside(given.observed, given.draws).to_string()}")


if __name__ == "__main__":
    main()
