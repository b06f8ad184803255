"""Score the towns of the provinces and counties that were set aside, from the origins set aside.

python benchmarks/town_backtest.py DATA [--design]    # about 15 minutes

It writes `stochpop/report/town_record.json`. With --design it scores those that the priors were
fitted to, and writes nothing.
"""

import json
import sys
from pathlib import Path

import pandas as pd
from regional_backtest import REGISTER, in_groups
from town_data import DESIGN, HORIZON, SET_ASIDE, norway, of_counties, spanish_register, tidy

import stochpop
from stochpop.data.table import public
from stochpop.inference.backtesting_towns import share_errors
from stochpop.report.profiles import RECORD
from stochpop.towns.records import SIZES


def spain(data: Path, provinces: list[str], origins: tuple[int, ...]) -> pd.DataFrame:
    """Totals alone, under provinces that are projected from the register by five-year group."""
    people = in_groups(stochpop.read(data / "regional" / REGISTER))
    towns = public(spanish_register(provinces))
    return stochpop.backtest(
        people, origins, horizon=HORIZON, draws=200, whole="ES", towns=towns
    ).scores()


def norwegian(data: Path, counties: list[str], origins: tuple[int, ...]) -> pd.DataFrame:
    """Single ages. The counties get even sexes, and Sweden's TFR and life expectancy."""
    wide = norway(data)
    keys = ["K" + wide.index.get_level_values("region").str[:2], "year"]
    people = tidy(wide.groupby(keys).sum().rename_axis(["region", "year"]))
    people = pd.concat(
        [people.assign(sex=x, value=people["value"] / 2) for x in ("male", "female")]
    )
    rates = pd.read_csv(data / "world/annual.csv.gz").query(
        "region == 'SE' and measure in ('tfr', 'e0')"
    )
    given, towns = [people, rates.assign(region="Counties")], tidy(of_counties(data, counties))
    return stochpop.backtest(
        given, origins, horizon=HORIZON, draws=400, whole="Counties", towns=towns
    ).scores()


def with_hits(scores: pd.DataFrame) -> pd.DataFrame:
    return scores.assign(
        held=100.0 * scores["observed"].between(scores["q10"], scores["q90"]),
        held_95=100.0 * scores["observed"].between(scores["q025"], scores["q975"]),
        above=100.0 * (scores["observed"] > scores["q50"]),
    )


def show(scores: pd.DataFrame) -> None:
    scores = with_hits(scores)
    sizes = [x for x in SIZES if x in set(scores["size"])]
    print(scores.groupby("size")["region"].nunique()[sizes].to_dict())
    for values in ("held", "held_95", "above"):
        table = scores.pivot_table(values, "indicator", "size", margins=True)[[*sizes, "All"]]
        print(values, table.drop("All").round(1), sep="\n")
    for by in ("origin", "horizon"):
        print(scores.pivot_table("held", "indicator", by).round())
    errors = {
        size: {name: x[0] / x[1] for name, x in share_errors(rows).items()}
        for size, rows in [*scores.groupby("size"), ("All", scores), *scores.groupby("origin")]
    }
    print(
        "The median's error in shares, over each baseline's",
        pd.DataFrame(errors).round(2),
        sep="\n",
    )


if __name__ == "__main__":
    folder, chosen = Path(sys.argv[1]), DESIGN if "--design" in sys.argv else SET_ASIDE
    pd.set_option("display.width", 160, "display.max_columns", 20)
    show(norwegian(folder, chosen["counties"], chosen["norway"]))
    show(found := spain(folder, chosen["provinces"], chosen["spain"][:5]))
    if chosen is SET_ASIDE:
        held = with_hits(found).query("indicator == 'population'").groupby("size")["held"].mean()
        Path(str(RECORD)).write_text(
            json.dumps(json.loads(RECORD.read_text()) | {"held_percent": held.round(1).to_dict()})
            + "\n"
        )
