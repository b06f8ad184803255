"""Whether the forecast of `ine-2026` is plausible, and how past forecasts of Spain fared.

    python benchmarks/spain_checks.py spain_observed.csv
    python benchmarks/spain_checks.py --seeds 1    # without the backtest

The backtest forecasts from the history alone, without INE's scenarios.
"""

import argparse
from pathlib import Path

import pandas as pd
import xarray as xr

import stochpop

ORIGINS = (2007, 2008, 2020)
SCORED = ("population", "births", "share_65_plus")


def half_band(values: xr.DataArray) -> float:
    low, median, high = values.quantile([0.1, 0.5, 0.9]).to_numpy()
    return 50 * (high - low) / median


def after_a_quiet_year(model: stochpop.Model) -> stochpop.Model:
    """Fitted to its own scenario's first year."""
    table = model.project().indicators().set_index(["indicator", "year"])["central"]
    rows = [("population", 2027, "total", table["population", 2027])]
    rows += [(x, 2026, "total", table[x, 2026]) for x in ("births", "deaths", "net_migration")]
    return model.fit(pd.DataFrame(rows, columns=["measure", "year", "sex", "value"]))


def checks(model: stochpop.Model, fitted: stochpop.Model, draws: int, seed: int) -> dict:
    forecast = model.forecast(draws, seed)
    drawn, table = forecast.to_xarray(), forecast.indicators()
    people = table[table["indicator"] == "population"].set_index("year")
    last, total = drawn.sel(year=2075), drawn["population"]
    rate = (1000 * drawn["net_migration"] / total).sel(year=slice(2036, 2075)).mean("year")
    refitted = fitted.forecast(draws, seed).to_xarray()["population"]
    today = drawn["e0_female"].isel(year=0).median()
    found = {
        "Net migration per 1,000 in 2036-2075, 2.5% (aim: -4)": rate.quantile(0.025),
        "The same, 97.5% (13)": rate.quantile(0.975),
        "TFR in 2075, 2.5% (0.65)": last["tfr"].quantile(0.025),
        "Women's e0 of 2075 below today's, % (2)": 100 * (last["e0_female"] < today).mean(),
        "Men outlive women in 2075, % (1)": 100 * (last["e0_male"] > last["e0_female"]).mean(),
        "Half the 80% band of 2041, % (8-12)": half_band(total.sel(year=2041)),
        "Half the 80% band of 2076, % (32)": half_band(total.sel(year=2076)),
        "Narrowing of 2070's band by a quiet year, % (12)": 100
        * (1 - half_band(refitted.sel(year=2070)) / half_band(total.sel(year=2070))),
        "Largest gap of the median from the scenario, % (1)": 100
        * (people["q50"] / people["central"] - 1).abs().max(),
        "The 80% band of 2076 starts at, millions": people.loc[2076, "q10"] / 1e6,
        "It ends at": people.loc[2076, "q90"] / 1e6,
        "Least draw of 2076": total.sel(year=2076).min() / 1e6,
        "Greatest draw of 2076": total.sel(year=2076).max() / 1e6,
    }
    return {name: float(x) for name, x in found.items()}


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
    fitted = after_a_quiet_year(model)
    found = {f"seed {x}": checks(model, fitted, given.draws, x) for x in range(given.seeds)}
    print(pd.DataFrame(found).round(2).to_string())
    if given.observed:
        print(f"\n{years_inside(given.observed, given.draws).to_string()}")


if __name__ == "__main__":
    main()
