"""Projections from any source in one form, and their errors against what was observed."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochpop.data import graduation, implied, observed
from stochpop.data.table import Table
from stochpop.inference.implied_rates import ImpliedRates
from stochpop.inference.state import ModelState
from stochpop.results import revision
from stochpop.support import days
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note
from stochpop.uncertainty.ensemble import Ensemble

OBSERVED = "observed"
_COLUMNS = ["year", "indicator", "value", "q10", "q90"]

TABLES = "indicators.csv", "population.csv"


class Run(NamedTuple):
    state: ModelState
    rates: ImpliedRates


def run_of(state: ModelState, ensemble: Ensemble | None) -> Run:
    base_year, central = state.spec.base_year, state.central()
    if ensemble is None:
        return Run(state, ImpliedRates.of(base_year, central.years, central.indicators))
    return Run(state, ImpliedRates.of_draws(base_year, ensemble))


class ComparedSource(NamedTuple):
    name: str
    indicators: pd.DataFrame
    pyramids: dict[int, np.ndarray]
    notes: tuple[Note, ...] = ()
    day: str = days.NEW_YEAR  # of its populations
    run: Callable[[], Run] | None = None  # if it is the whole of a model, and not only a table


def _with_growth(table: pd.DataFrame) -> pd.DataFrame:
    wide = table.pivot(index="year", columns="indicator", values="value")
    wide = wide.reindex(
        range(wide.index.min(), wide.index.max() + 1), columns=["population", "births", "deaths"]
    )
    growth = {
        "growth": wide["population"].diff().shift(-1),
        "natural_growth": wide["births"] - wide["deaths"],
    }
    more = pd.DataFrame(growth).reset_index().melt("year", var_name="indicator").dropna()
    return pd.concat([table, more], ignore_index=True).reindex(columns=_COLUMNS)


def of_result(
    name: str, indicators: pd.DataFrame, population: pd.DataFrame, region: str, notes: list[Note]
) -> ComparedSource:
    """From the two tables of a result. Its median counts where it has one."""
    rows, cells = (x[x["region"] == region] for x in (indicators, population))
    if not len(rows):
        raise StochpopError(f"{name} is of {indicators['region'].iloc[0]}, and has no {region}.")
    counts = cells["q50"].fillna(cells["central"]).to_numpy().reshape(-1, len(SEXES), OPEN_AGE + 1)
    table = _with_growth(rows.assign(value=rows["q50"].fillna(rows["central"])))
    pyramids = dict(zip(cells["year"].unique().tolist(), counts, strict=True))
    return ComparedSource(name, table, pyramids, tuple(notes), _day_of(cells))


def _day_of(table: pd.DataFrame) -> str:
    return max(table.get("day", []), default="") or days.NEW_YEAR


def stored_tables(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    try:
        indicators, population = (
            pd.read_csv(folder / name, dtype={"region": str}, keep_default_na=False, na_values=[""])
            .dropna(subset=["year"])  # a line with a user's note
            .astype({"year": int})
            for name in TABLES
        )
        if (population.groupby(["region", "year"]).size() != len(SEXES) * (OPEN_AGE + 1)).any():
            raise ValueError("population.csv lacks some ages")
        (
            indicators[["region", "indicator", "central", "q50"]],
            population[["region", "central", "q50"]],
        )
    except (OSError, ValueError, KeyError) as error:
        raise StochpopError(f"{folder} does not hold a whole projection: {error}") from None
    return indicators, population


def of_table(name: str, table: Table) -> ComparedSource:
    found = implied.all_indicators(table)
    if not len(found):
        raise StochpopError(f"{name} has no whole year of anything that a projection gives.")
    rows = [observed.latest_series(found, x).reset_index() for x in found["indicator"].unique()]
    return ComparedSource(
        name, _with_growth(pd.concat(rows)), graduation.pyramids(table), day=_day_of(table)
    )


def of_outside(name: str, table: Table) -> Iterator[ComparedSource]:
    """Each `series` of an outside projection is a variant of its own."""
    for series, rows in table.groupby("series", sort=False):
        yield of_table(f"{name}: {series}" if series else name, rows)


def stacked(
    sources: list[ComparedSource], table_of: Callable[[ComparedSource], pd.DataFrame]
) -> pd.DataFrame:
    parts = {source.name: table_of(source) for source in sources}
    return pd.concat(parts, names=["source"]).reset_index(0).reset_index(drop=True)


def _unlike(state: ModelState, other: ModelState) -> list[str]:
    """The derived indicators of `state` whose weights may be other ones in `other`."""
    own, its = ((x.spec.base_year, x.spec.retirement_age) for x in (state, other))
    return [x for x, y in state.derived.items() if own != its or other.derived.get(x) != y]


def revisions(sources: list[ComparedSource]) -> tuple[pd.DataFrame, list[Note]]:
    """Each source that can be run, less the first of them; and why any other is left out."""
    runs, notes, found = [], [], []
    for source in sources if len(sources) > 1 else ():
        try:
            if source.run is not None:
                runs.append((source, source.run()))
                continue
            cause = Note("It is only a table, or a region of a model.")
        except StochpopError as error:
            cause = Note.verbatim(str(error))
        notes.append(
            Note(
                "The differences of {name} are not split by their source. {cause}",
                name=source.name,
                cause=cause,
            )
        )
    for source, (state, rates) in runs[1:]:
        first, before = runs[0]
        changes = revision.difference(
            source.indicators, first.indicators, "value", _unlike(state, before.state)
        )
        table = revision.split(before.rates, rates, changes, state)
        if len(table):
            found.append(table.assign(earlier=first.name, later=source.name))
        else:
            notes.append(
                Note(
                    "{later} and {earlier} have no year in common, so no difference is split.",
                    later=source.name,
                    earlier=first.name,
                )
            )
    empty = pd.DataFrame(columns=[*revision.COLUMNS, "earlier", "later"])
    return pd.concat(found, ignore_index=True) if found else empty, notes


def errors(source: ComparedSource, truth: ComparedSource | None) -> pd.DataFrame:
    known = source.indicators[:0] if truth is None else truth.indicators
    both = source.indicators.merge(
        known[["year", "indicator", "value"]].rename(columns={"value": OBSERVED})
    )
    error = both["value"] - both[OBSERVED]
    return both.assign(error=error, percent_error=100 * error / both[OBSERVED].abs())
