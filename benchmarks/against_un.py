"""stochpop beside the UN's probabilistic forecasts.

    python benchmarks/against_un.py FOLDER           # scores, on what the UN knew in 2012 and 2015
    python benchmarks/against_un.py FOLDER --long    # medians and bands of 2075, from 2024
    python benchmarks/against_un.py FOLDER --countries ES,NG,IN

Each country is projected whole from one revision's estimates alone. Mid-year is the reference day,
so the period 2005-2010 is the five years that start on 1 July 2005 to 2009. Its TFR, life
expectancies and a fifth of its net migration stand under the middle one, and the other four are
unobserved: nothing is interpolated. The base is the last mid-year population by age. The revisions
give no rates by age here, so the world's usual ones stand in.

The priors are those shipped for years before the base. They come from the 2024 revision's account
of those years, which the UN did not have then. The UN, for its part, had seen some data from after
its base year, and its bands for the population leave out the uncertainty of migration.

Outcomes are the 2024 estimates, moved to mid-year, in the periods that have ended. Later revisions
changed the base, so the population is scored by its growth (100 times the log ratio), and the rates
both as published and "rebased": less the revision of the base period, for both forecasters alike.
Only cases for which the UN gave a band count. A lower interval score is better. The aims are a
lower one than the UN's for growth, and none higher for the TFR and life expectancy.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import world_data

from stochpop.data.cells import is_all_ages
from stochpop.data.reading import read_table
from stochpop.data.table import Table
from stochpop.inference import drawing
from stochpop.inference.past_forecast import Draws, PastForecast
from stochpop.inference.scores import HIGH_FERTILITY
from stochpop.inference.state import ModelState
from stochpop.support import cache, cluster, progress
from stochpop.support.errors import StochpopError
from stochpop.uncertainty import world

BASES, PERIOD, HORIZON = {2012: 2010, 2015: 2015}, 5, 10  # base years by revision
LONG_BASE, LONG_YEAR = 2024, 2075
LEVELS = {"lower95": 0.025, "lower80": 0.1, "median": 0.5, "upper80": 0.9, "upper95": 0.975}
RATES = ["tfr", "e0_male", "e0_female"]
LARGE = ["IN", "CN", "US", "ID", "PK", "NG", "BR", "ET", "JP", "DE", "ES"]
# Of calendar years, in a period from mid-year to mid-year.
WEIGHTS = np.array([0.5, 1, 1, 1, 1, 0.5]) / PERIOD


class FromBase(PastForecast):
    """The whole projection's indicators, with the base year as the first."""

    def whole(self, table: Table) -> Draws:
        with progress.listening(None), cache.bypassed():
            return self._of_pyramid(table, may_be_revised=True)

    def _through_engine(self, state: ModelState, names: Sequence[str]) -> Draws:
        return dict(drawing.of_whole(state, self.horizon + 1, self.draws, self.seed).indicators)


def _forecast(shared: tuple, job: tuple[str, Table]) -> tuple[Draws | str, list[tuple]]:
    """The draws, or why there are none; and the record of the fit."""
    forecast = FromBase(job[0], *shared)
    try:
        return forecast.whole(job[1]), forecast.fits
    except StochpopError as error:
        return str(error), forecast.fits


def forecasts(
    tables: dict[str, Table], base: int, horizon: int, draws: int
) -> Iterator[tuple[str, Draws]]:
    shared = base, world.known_before(base).ranges(), horizon, draws, 0
    results = cluster.spread(_forecast, shared, tables.items(), in_processes=True)
    for code, (found, fits) in zip(tables, results, strict=True):
        if any(sampler == "nuts" for *_, sampler in fits):
            print(f"{code} from {base} needed NUTS.")
        if isinstance(found, str):
            print(f"FAILED, and left out for both forecasters: {code} from {base}: {found}")
        else:
            yield code, found


def read(path: Path, codes: Sequence[str]) -> pd.DataFrame:
    """With a column `name` that joins the measure and the sex."""
    rows = world_data.rows_of(path, codes)
    name = rows["measure"].str.removesuffix("_midyear").str.removesuffix("_5y")
    return rows.assign(name=name.where(rows["sex"] == "total", name + "_" + rows["sex"]))


def tidy(series: pd.DataFrame, pyramids: pd.DataFrame, base: int) -> Table:
    """One country's rows of one revision, as stochpop's data."""
    measure = series["name"].str.replace("_(fe)?male", "", regex=True)
    rows = series.assign(
        measure=measure,
        year=series["period"].str[:4].astype(int) + (measure != "population") * (PERIOD // 2),
        age="total",
        value=series["value"] / np.where(measure == "net_migration", PERIOD, 1),
    )
    last = pyramids[pyramids["year"] == base].assign(measure="population")
    both = pd.concat([rows[rows["year"] < base], last], ignore_index=True)
    return read_table(both[["measure", "year", "sex", "age", "value"]])


def cases(
    base: int, draws: Draws, known: pd.Series, bands: pd.DataFrame, outcome: pd.DataFrame
) -> Iterator[dict]:
    """Both forecasters' quantiles and what happened. `known` is by name and period."""

    def at_midyear(year: int) -> float:
        return np.log(outcome["population"].reindex([year, year + 1]).to_numpy()).mean()

    def in_period(name: str, first: int) -> float:
        return outcome[name].reindex(range(first, first + PERIOD + 1)).to_numpy() @ WEIGHTS

    for _, band in bands.dropna(subset=list(LEVELS)).iterrows():
        name, year = band["name"], int(band["period"][:4])
        theirs, ahead = band[list(LEVELS)].to_numpy(float), year - base
        if name == "population":
            ours = 100 * np.log(draws[name][:, ahead] / draws[name][:, 0])
            theirs = 100 * np.log(theirs / known[name, str(base)])
            observed = {"growth": 100 * (at_midyear(year) - at_midyear(base))}
        else:
            ours = draws[name][:, ahead : ahead + PERIOD].mean(axis=1)
            value = in_period(name, year)
            if np.isnan(value):
                continue
            revision = in_period(name, base - PERIOD) - known[name, f"{base - PERIOD}-{base}"]
            measure = name.partition("_")[0]
            observed = {measure: value, f"{measure} rebased": value - revision}
        for who, ends in ("stochpop", np.quantile(ours, list(LEVELS.values()))), ("UN", theirs):
            for quantity, value in observed.items():
                keys = {"quantity": quantity, "name": name, "period": band["period"], "who": who}
                yield keys | {"observed": value, **dict(zip(LEVELS, ends, strict=True))}


def summary(rows: pd.DataFrame, by: list[str]) -> str:
    observed, found = rows["observed"], {}
    for level in (80, 95):
        low, high = rows[f"lower{level}"], rows[f"upper{level}"]
        outside = (low - observed).clip(lower=0) + (observed - high).clip(lower=0)
        found[f"score {level}"] = high - low + 200 / (100 - level) * outside
        found[f"inside {level}"] = 100.0 * (outside == 0)
    found["error"] = (rows["median"] - observed).abs()
    groups = rows.assign(**found).groupby([*by, "who"])
    table = groups[list(found)].mean().round({x: 0 if "inside" in x else 3 for x in found})
    table = table.unstack("who")
    table.insert(0, ("cases", ""), groups.size().unstack("who")["UN"])
    return table.to_string()


def past(folder: Path, codes: list[str], draws: int) -> pd.DataFrame:
    series, bands = (read(folder / f"un_vintages/{x}.csv.gz", codes) for x in ("series", "bands"))
    pyramids = world_data.rows_of(folder / "un_vintages/population_by_age.csv.gz", codes)
    annual = read(folder / "annual.csv.gz", codes)
    outcomes = annual.pivot(index=["region", "year"], columns="name", values="value")
    found = []
    for vintage, base in BASES.items():
        known, ages, published = (
            dict(list(x[x["vintage"] == vintage].groupby("region")))
            for x in (series, pyramids, bands)
        )
        tables = {code: tidy(known[code], ages[code], base) for code in known}
        for code, drawn in forecasts(tables, base, HORIZON, draws):
            values = known[code].set_index(["name", "period"])["value"]
            is_high = values["tfr", f"{base - PERIOD}-{base}"] >= HIGH_FERTILITY
            keys = {"region": code, "revision": vintage, "fertility": "high" if is_high else "low"}
            both = cases(base, drawn, values, published[code], outcomes.loc[code])
            found += [keys | case for case in both]
    rows = pd.DataFrame(found)
    print(f"{rows['region'].nunique()} countries. Means; `error` is that of the median.")
    for by in ([], ["revision", "period"], ["fertility"]):
        print(f"\n{summary(rows, ['quantity', *by])}")
    return rows


def _at_long_year(name: str, low: float, median: float, high: float) -> dict[str, float]:
    """The median and half the 80% band. For the population: in millions, and in percent."""
    if name == "population":
        return {name: median / 1e6, f"{name} half": 50 * (high - low) / median}
    return {name: median, f"{name} half": (high - low) / 2}


def long(folder: Path, codes: list[str], draws: int) -> pd.DataFrame:
    bands = read(folder / "un_2024_bands.csv.gz", codes).set_index(["region", "name", "year"])
    bands = bands[list(LEVELS)].sort_index()
    tables = world_data.by_country(folder, codes)
    # Earlier pyramids take time to split into single ages, and change nothing.
    tables = {
        code: x[(x["measure"] != "population") | is_all_ages(x) | (x["year"] > LONG_BASE - PERIOD)]
        for code, x in tables.items()
    }
    years, found, kinds = np.arange(LONG_BASE, LONG_YEAR + 1), {}, {}
    for code, drawn in forecasts(tables, LONG_BASE, len(years) - 1, draws):
        theirs, ours, un = bands.loc[code], {}, {}
        for name in ("population", *RATES):
            ours |= _at_long_year(
                name, *np.quantile(drawn[name][:, len(years) - 1], [0.1, 0.5, 0.9])
            )
            un |= _at_long_year(
                name, *theirs.loc[(name, LONG_YEAR), ["lower80", "median", "upper80"]]
            )
        names = "population", "net_migration", "tfr"
        our_paths = [np.median(drawn[x][:, : len(years)], axis=0) for x in names]
        un_paths = [np.interp(years, theirs.loc[x].index, theirs.loc[x, "median"]) for x in names]
        for row, (people, net, tfr) in (ours, our_paths), (un, un_paths):
            row |= {"mean tfr": tfr.mean(), "mean migration": 1000 * (net / people).mean()}
        found[code] = pd.DataFrame({"UN": un, "stochpop": ours}).stack()
        last_tfr = tables[code].query("measure == 'tfr'").sort_values("year")["value"].iloc[-1]
        kinds[code] = "high" if last_tfr >= HIGH_FERTILITY else "low"
    rows = pd.DataFrame(found).T.rename_axis("region")
    gap = 100 * (rows["population", "stochpop"] / rows["population", "UN"] - 1)
    rows.insert(2, ("population", "gap %"), gap)
    print(
        f"{len(rows)} countries in {LONG_YEAR}. The population is in millions, and half its 80% "
        "band in percent.\nMeans are of the yearly medians until then; migration is net, per 1,000."
    )
    medians = rows.groupby(kinds).median().T.assign(all=rows.median())
    print(f"\nMedians over countries, by fertility today\n{medians.round(2).to_string()}")
    totals = rows["population"][["UN", "stochpop"]].sum()
    print(f"Sum of the medians: UN {totals['UN']:,.0f}, stochpop {totals['stochpop']:,.0f}")
    shown = ["population", "population half", "tfr", "tfr half", "e0_female", "e0_female half"]
    print(f"\nLarge countries\n{rows.loc[rows.index.isin(LARGE), shown].round(2).to_string()}")
    differences = {
        "population": np.log1p(gap / 100),
        **{x: rows[x, "stochpop"] - rows[x, "UN"] for x in ("tfr", "e0_female")},
    }
    shown = ["population", "mean migration", "mean tfr", "tfr", "e0_female"]
    for name, difference in differences.items():
        largest = difference.abs().nlargest(10 if name == "population" else 5).index
        print(f"\nLargest differences in {name}\n{rows.loc[largest, shown].round(2).to_string()}")
    return rows.set_axis([", ".join(x) for x in rows.columns], axis=1).reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--long", action="store_true")
    parser.add_argument("--countries", help=world_data.COUNTRIES_HELP)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--out", type=Path, help="a CSV file for each country's figures")
    given = parser.parse_args()
    codes = world_data.chosen(given.folder, given.countries)
    rows = (long if given.long else past)(given.folder, codes, given.draws)
    if given.out:
        rows.to_csv(given.out, index=False)


if __name__ == "__main__":
    main()
