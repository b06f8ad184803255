"""Whole projections of every country of over a million, against the aims for their bands.

    python benchmarks/world_backtest.py FOLDER --record    # about 20 minutes of one core
    python benchmarks/world_backtest.py FOLDER --origins 1975,1980 --horizon 48

`--record` writes the coverage that each forecast's report quotes. `--scores` reads an earlier run.
"""

import argparse
import json
from pathlib import Path

import pandas as pd
import world_data

import stochpop
from stochpop.inference.scores import calibration

SPANS = [0, 5, 10, 20, 30, 50]
RECORD = Path(stochpop.__file__).parent / "report" / "track_record.json"


def summary(scores: pd.DataFrame) -> pd.DataFrame:
    """By indicator: both coverages, that of the 80% band within groups, and the median ratio."""
    overall = calibration(scores, ["indicator"]).set_index("indicator")
    spans = pd.cut(scores["horizon"], SPANS).map(lambda x: f"{x.left + 1}-{x.right}").astype(str)
    within = [
        calibration(scores.assign(group=groups), ["indicator", "group"]).pivot_table(
            "coverage_80", "indicator", "group", sort=False
        )
        for groups in (scores["fertility"], spans)
    ]
    table = pd.concat([overall[["coverage_80", "coverage_95"]], *within], axis=1).round(1)
    return table.assign(crps=overall["median_crps_ratio"].round(2))


def record(scores: pd.DataFrame) -> None:
    people = scores[scores["indicator"] == "population"]
    found = calibration(people, ["fertility"]).set_index("fertility")[
        ["coverage_80", "coverage_95"]
    ]
    found = found.round(1).assign(countries=people.groupby("fertility")["region"].nunique())
    first, last = map(int, people["origin"].agg(["min", "max"]))
    span = {"first_origin": first, "last_origin": last, "horizon": int(people["horizon"].max())}
    kept = json.loads(RECORD.read_text("utf-8"))  # what long_lived.py wrote
    RECORD.write_text(json.dumps(kept | span | found.to_dict("index"), indent=2) + "\n", "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--origins", default="1990,1995,2000,2005,2010,2015")
    parser.add_argument("--horizon", type=int, default=20)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--for-design", action="store_true", help="leave those set aside unscored")
    parser.add_argument("--scores", type=Path)
    parser.add_argument("--record", action="store_true")
    parser.add_argument("--out", default="results/world")
    given = parser.parse_args()
    if given.scores:
        scores = pd.read_csv(given.scores, keep_default_na=False, na_values=[""])
    else:
        codes = world_data.over_a_million(given.folder)
        done = stochpop.backtest(
            world_data.paths(given.folder),
            [int(year) for year in given.origins.split(",")],
            horizon=given.horizon,
            draws=given.draws,
            regions=[x for x in codes if not (given.for_design and world_data.is_set_aside(x))],
        )
        done.save(given.out)
        scores = done.scores()
        print(f"Failures: {len(done.failures())}")
    aside = scores["region"].map(world_data.is_set_aside)
    for title, rows in (("Design", scores[~aside]), ("Set aside", scores[aside]), ("All", scores)):
        if len(rows) and (aside.any() or title == "Design"):
            print(f"\n{title}: {rows['region'].nunique()} countries\n{summary(rows).to_string()}")
    if given.record:
        record(scores)


if __name__ == "__main__":
    main()
