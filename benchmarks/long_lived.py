"""Scores in countries like Spain: of over a million, where women's e0 was over 79 at the origin.

    python benchmarks/long_lived.py DATA                     # around the default centre
    python benchmarks/long_lived.py DATA --around editions   # the UN's, with today's history
    python benchmarks/long_lived.py DATA --around own-start  # on the UN's own starting values

DATA has the folders `world` and `editions`. `--scores` reads the `scores.csv` of an earlier run,
such as one of `world_backtest.py`. Each figure has its standard error from resampling countries.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import world_data

import stochpop
from stochpop.inference.scores import LONG_LIVED, calibration
from stochpop.report.track_record import RECORD

SHOWN = ["population", "births", "deaths", "population_65_plus", "tfr", "e0_female", "e0_male"]
SHOWN += ["cumulative_net_migration"]
# The year in which each revision came out, and the last 1 January of its estimates.
PUBLISHED = {2008: 2009, 2010: 2011, 2012: 2013, 2015: 2015, 2017: 2017, 2019: 2019}
OWN_BASES = {2008: 2010, 2010: 2010, 2012: 2010, 2015: 2015, 2017: 2015, 2019: 2020}
RESAMPLES = 500


def of_long_lived(scores: pd.DataFrame, folder: Path) -> pd.DataFrame:
    e0 = world_data.annual(folder)["e0_female"].stack()
    at_origin = e0.reindex(zip(scores["region"], scores["origin"] - 1, strict=True)).to_numpy()
    return scores[(at_origin > LONG_LIVED) & scores["indicator"].isin(SHOWN)]


def _figures(rows: pd.DataFrame) -> dict[str, str]:
    observed, late = rows["observed"], rows["horizon"] > 10
    inside = observed.between(rows["q10"], rows["q90"])
    shares = {
        "80%": (inside, True),
        "80%, 1-3": (inside, rows["horizon"] <= 3),
        "80%, 11-20": (inside, late),
        "95%": (observed.between(rows["q025"], rows["q975"]), True),
        "above, 11-20": (observed > rows["q50"], late),
    }
    count = rows["region"].nunique()
    resamples = np.random.default_rng(0).integers(count, size=(RESAMPLES, count))
    chosen, found = np.vstack([np.arange(count), resamples]), {}
    for name, (hit, counts) in shares.items():
        sums = pd.DataFrame({"hit": hit & counts, "all": counts}).groupby(rows["region"]).sum()
        hits, cases = sums.to_numpy()[chosen].sum(axis=1).T
        percent = 100 * hits / np.maximum(cases, 1)
        found[name] = f"{percent[0]:.0f} ±{percent[1:].std():.0f}" if cases[0] else ""
    sums = rows.fillna({"crps": np.inf}).groupby("region")[["crps", "crps_baseline"]].sum()
    ratios = np.median((sums["crps"] / sums["crps_baseline"]).to_numpy()[chosen], axis=1)
    return found | {"CRPS": f"{ratios[0]:.2f} ±{ratios[1:].std():.2f}"}


def show(scores: pd.DataFrame) -> None:
    aside = scores["region"].map(world_data.is_set_aside)
    groups = {"Design": scores[~aside], "Set aside": scores[aside], "All": scores}
    for title, rows in groups.items() if aside.any() else [("Design", scores)]:
        table = pd.DataFrame({x: _figures(rows[rows["indicator"] == x]) for x in SHOWN}).T
        print(f"\n{title}: {rows['region'].nunique()} long-lived countries\n{table.to_string()}")
    by_origin = scores.assign(above=100 * (scores["observed"] > scores["q50"]))
    sums = by_origin.groupby(["indicator", "origin"]).agg(
        {"above": "mean", "crps": "mean", "crps_baseline": "mean"}
    )
    print(f"\nAbove the median, by origin\n{sums['above'].unstack().round().loc[SHOWN]}")
    each = scores.groupby(["indicator", "origin", "region"])[["crps", "crps_baseline"]].sum()
    ratio = (each["crps"] / each["crps_baseline"]).groupby(["indicator", "origin"]).median()
    print(f"\nCRPS in the median country, by origin\n{ratio.unstack().round(2).loc[SHOWN]}")


def editions(folder: Path, codes: list[str], is_own: bool) -> Iterator[tuple[int, pd.DataFrame]]:
    """Each origin, and the table of its edition."""
    series = world_data.rows_of(folder / "un_series.csv.gz", codes)
    pyramids = world_data.rows_of(folder / "un_population_by_age.csv.gz", codes)
    for vintage, origin in (OWN_BASES if is_own else PUBLISHED).items():
        rows = series[series["vintage"] == vintage].assign(vintage=origin, age="total")
        if is_own:
            ages = pyramids[pyramids["vintage"] == vintage].set_index(
                ["year", "region", "sex", "age"]
            )
            # From mid-year to the 1 January before it.
            first, last = (ages["value"][year] for year in (origin - 5, origin))
            base = (0.1 * first + 0.9 * last).reset_index().assign(period=str(origin))
            totals = rows[rows["measure"] == "population_midyear"]
            totals = totals[totals["period"].astype(int) < origin]
            stocks = pd.concat([totals, base]).assign(measure="population", kind="estimate")
            rows = pd.concat([rows, stocks.assign(vintage=origin)], ignore_index=True)
        yield origin, rows


def record(scores: pd.DataFrame, key: str) -> None:
    people = scores[scores["indicator"] == "population"]
    held = calibration(people, ["indicator"]).iloc[0]
    found = {x: round(held[x], 1) for x in ("coverage_80", "coverage_95")}
    entry = {key: found | {"countries": people["region"].nunique()}}
    path = Path(str(RECORD))
    path.write_text(
        json.dumps(json.loads(path.read_text("utf-8")) | entry, indent=2) + "\n", "utf-8"
    )


def scored(given: argparse.Namespace) -> pd.DataFrame:
    world = given.folder / "world"
    codes = world_data.over_a_million(world)
    e0 = world_data.annual(world)["e0_female"].loc[codes]
    e0 = e0[[not (given.for_design and world_data.is_set_aside(x)) for x in codes]]
    if given.around:  # the priors are then pooled further on these countries alone, which is quick
        codes = list(e0.index[e0.max(axis=1) > LONG_LIVED])
        data = [world_data.rows_of(path, codes) for path in world_data.paths(world)]
        runs = editions(given.folder / "editions", codes, given.around == "own-start")
    else:
        data = world_data.paths(world)
        runs = ((int(origin), None) for origin in given.origins.split(","))
    found = []
    for origin, table in runs:
        chosen = list(e0.index[e0[origin - 1] > LONG_LIVED])
        done = stochpop.backtest(data, [origin], draws=given.draws, regions=chosen, around=table)
        print(origin, *done.failures().itertuples(index=False), flush=True)
        found.append(done.scores())
    return pd.concat(found, ignore_index=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--around", choices=["editions", "own-start"])
    parser.add_argument("--origins", default="1990,1995,2000,2005,2010,2015")
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--for-design", action="store_true", help="leave those set aside unscored")
    parser.add_argument("--scores", type=Path)
    parser.add_argument("--out", type=Path, help="a CSV file for the scores")
    parser.add_argument("--record", action="store_true", help="for the reports to quote")
    given = parser.parse_args()
    world = given.folder / "world"
    if given.scores:
        scores = pd.read_csv(given.scores, keep_default_na=False, na_values=[""])
    else:
        scores = scored(given)
    if given.out:
        scores.to_csv(given.out, index=False)
    show(scores := of_long_lived(scores, world))
    if given.record:
        record(scores, "around" if given.around else "long_lived")


if __name__ == "__main__":
    main()
