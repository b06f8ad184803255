"""The result folder and report of a comparison."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from stochpop.data.regions import region_name
from stochpop.report import charts, comparison_figures, html, revision
from stochpop.report.wording import amount
from stochpop.results.comparing import ComparedSource
from stochpop.results.folder import writing
from stochpop.support.language import figure, percent, say, speaking
from stochpop.support.notes import Note

_GROWTH = ("growth", "natural_growth", "net_migration", "births", "deaths")
_STRUCTURE = ("mean_age", "share_65_plus", "ageing_index", "old_age_dependency")
_RATES = ("tfr", "e0_male", "e0_female")
_SCORED = ("population", "births", "deaths", "share_65_plus")
_MOST_YEARS = 6


def totals(table: pd.DataFrame) -> pd.DataFrame:
    """The population of each source in the years in which projections end, as text."""
    people = table[table["indicator"] == "population"]
    projected = people[people["source"] != "observed"]
    ends = projected.groupby("source")["year"].max()
    years = set(ends)
    if 0 < len(years) < _MOST_YEARS:
        years.add(projected.groupby("source")["year"].min().max())
    wide = people.pivot(index="source", columns="year", values="value")
    wide = wide.loc[people["source"].unique(), sorted(years)[-_MOST_YEARS:]]
    return wide.map(lambda value: "" if pd.isna(value) else amount("population", value, short=True))


def verdicts(errors: pd.DataFrame) -> dict[str, list[str]]:
    """By source: its last observed year, its error then, and its mean errors."""
    found = {}
    for name, rows in errors.groupby("source", sort=False):
        people = rows[rows["indicator"] == "population"].sort_values("year")
        if len(people) > 1:
            last, means = (
                people.iloc[-1],
                rows["percent_error"].abs().groupby(rows["indicator"]).mean(),
            )
            found[name] = [
                str(last.year),
                figure(float(f"{last.error:.3g}"), "+,.0f"),
                *(percent(means[x], 1) if x in means else "" for x in _SCORED),
            ]
    return found


def _pairs(changes: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, str, str]]:
    for (later, earlier), rows in changes.groupby(["later", "earlier"], sort=False):
        yield rows, later, earlier


def reasons(changes: pd.DataFrame) -> list[str]:
    return [revision.sentence(*pair) for pair in _pairs(changes)]


def _revision_figures(changes: pd.DataFrame) -> Iterator[tuple[str, Axes]]:
    for number, (rows, later, earlier) in enumerate(_pairs(changes), 1):
        subtitle = say("{later} minus {earlier}", later=later, earlier=earlier)
        yield f"revision_{number}", revision.figure(rows, subtitle)


def _pyramid_years(sources: list[ComparedSource], truth: ComparedSource | None) -> list[int]:
    years = pd.Series([year for source in sources for year in source.pyramids]).value_counts()
    if not len(years):
        return []
    shared = years.index[years >= min(2, years.max())]
    seen = [
        year
        for year in (truth.pyramids if truth else ())
        if year in years and year > years.index.min()
    ]
    return sorted({years.index[years == years.max()].max(), shared.max(), *sorted(seen)[-1:]})


def _figures(
    sources: list[ComparedSource], truth: ComparedSource | None, tables: tuple
) -> Iterator[tuple[str, Axes]]:
    known = {name for source in sources for name in source.indicators["indicator"]}
    for name in ("population", *_GROWTH, *_STRUCTURE, *_RATES):
        if name in known:
            yield name, comparison_figures.lines(sources, truth, name)
    for year in _pyramid_years(sources, truth):
        yield f"pyramid_{year}", comparison_figures.pyramids(sources, truth, year)
    for name in _SCORED:
        if tables[1].loc[tables[1]["indicator"] == name, "year"].nunique() > 1:
            yield f"error_{name}", comparison_figures.errors(sources, truth, name)


def write(
    region: str,
    sources: list[ComparedSource],
    truth: ComparedSource | None,
    tables: tuple[pd.DataFrame, pd.DataFrame],
    revisions: tuple[pd.DataFrame, list[Note]],
    target: Path,
    language: str,
) -> None:
    """`tables` are the indicators and the errors, and `revisions` as `comparing` gives them."""
    changes, unsplit = revisions
    files = [*zip(("comparison", "errors"), tables, strict=True)]
    files += [("revision", changes)] * bool(len(changes))
    record: dict = {"kind": "comparison", "sources": [source.name for source in sources]}
    with (
        speaking(language),
        writing(target, record, files) as folder,
    ):
        html.write_page(
            "comparison.html",
            folder,
            place=region_name(region, language),
            sources=sources,
            truth=truth,
            totals=totals(tables[0]),
            verdicts=verdicts(tables[1]),
            scored=_SCORED,
            figures=html.save_figures(
                chain(_figures(sources, truth, tables), _revision_figures(changes)), folder
            ),
            reasons=reasons(changes),
            unsplit=unsplit,
            charts=list(charts.of_comparison(*tables, record["sources"], sources[0].day)),
            growth=_GROWTH,
            structure=_STRUCTURE,
            rates=_RATES,
        )
