"""`stochpop.compare`, and what it returns."""

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from stochpop.data.given import Data, read_data
from stochpop.data.reading import region_code
from stochpop.data.regions import of_region
from stochpop.forecast import Projection
from stochpop.inference import drawing
from stochpop.model import Model, load
from stochpop.modelfile.parsing import CENTRAL
from stochpop.modelfile.shipped import locate
from stochpop.modelfile.starting import shipped_history
from stochpop.results import caveats, comparing
from stochpop.results.comparing import OBSERVED, ComparedSource
from stochpop.support import days, folders
from stochpop.support.errors import StochpopError
from stochpop.support.language import speaking
from stochpop.support.memo import once
from stochpop.support.notes import Note, from_record

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_DRAWS_OF_RATES = 4000  # of a stored forecast, to take its mean rates from


class Comparison:
    """Projections side by side, and beside what was observed."""

    def __init__(
        self, region: str, sources: list[ComparedSource], truth: ComparedSource | None
    ) -> None:
        self._region, self._sources, self._truth = region, sources, truth

    def _repr_html_(self) -> str:
        from stochpop.report import comparison_page, notebook

        totals = comparison_page.totals(self.indicators()).rename_axis(index=None, columns=None)
        return notebook.summary(f"The population of {self._region}", [], totals)

    def indicators(self) -> pd.DataFrame:
        """Each indicator by source and year, as in `comparison.csv`."""
        sources = [*self._sources, *filter(None, [self._truth])]
        return self._of_region(comparing.stacked(sources, lambda x: x.indicators))

    def errors(self) -> pd.DataFrame:
        """Each projected value that was observed too, with its error, as in `errors.csv`."""
        table = comparing.stacked(self._sources, lambda x: comparing.errors(x, self._truth))
        return self._of_region(table)

    def revision(self) -> pd.DataFrame:
        """Why each model or result differs from the first of them, as in `revision.csv`.

        Returns the `change` by `indicator`, `year` and `source`, from the `earlier` item to each
        `later` one. The starting population is that of the later of their two base years.
        """
        return self._revisions()[0].copy()

    @once
    def _revisions(self) -> tuple[pd.DataFrame, list[Note]]:
        return comparing.revisions(self._sources)

    def _of_region(self, table: pd.DataFrame) -> pd.DataFrame:
        table.insert(1, "region", self._region)
        return table

    def plot(self, indicator: str, *, ax: "Axes | None" = None, lang: str = "en") -> "Axes":
        """Draw one indicator of every source.

        indicator: its name, such as "population".
        ax: the Matplotlib axes to draw on; by default those of a new pyplot figure.
        lang: the figure's language, "en" or "es".
        Returns the axes.
        """
        from stochpop.report import comparison_figures, style

        with speaking(lang):
            return comparison_figures.lines(
                self._sources, self._truth, indicator, ax, style.pyplot_axes
            )

    def plot_pyramids(self, year: int, *, ax: "Axes | None" = None, lang: str = "en") -> "Axes":
        """Draw the sources' pyramids over one another.

        year: the year, on whose reference day they are counted.
        ax: the Matplotlib axes to draw on; by default those of a new pyplot figure.
        lang: the figure's language, "en" or "es".
        Returns the axes.
        """
        from stochpop.report import comparison_figures, style

        with speaking(lang):
            return comparison_figures.pyramids(
                self._sources, self._truth, year, ax, style.pyplot_axes
            )

    def save(self, folder: str | os.PathLike[str], *, lang: str = "en") -> None:
        """Write the result folder, whole or not at all.

        folder: the path to write.
        lang: the report's language, "en" or "es".
        """
        from stochpop.report import comparison_page

        tables = self.indicators(), self.errors()
        comparison_page.write(
            self._region, self._sources, self._truth, tables, self._revisions(), Path(folder), lang
        )


def compare(
    items: Sequence[Any] | Mapping[str, Any], *, observed: Data = (), region: str | None = None
) -> Comparison:
    """Set projections side by side.

    An item is a model, a projection or a forecast; a model's name or folder, with `:SCENARIO` after
    it if wanted; a result folder; or a table from elsewhere.

    items: a list of them, or a mapping from the names to show.
    observed: what happened, as paths or pandas tables; for Spain, by default the shipped history.
    region: the code or name of the region to compare; by default that of the first result.
    Returns the `Comparison`.
    """
    if isinstance(items, str | os.PathLike | pd.DataFrame) or not len(items):
        raise StochpopError("Give a list of the projections to compare.")
    named = items.items() if isinstance(items, Mapping) else [(None, item) for item in items]
    opened = [_opened(name, item) for name, item in named]
    regions = [x[0]["region"].iloc[0] for _, x, _ in opened if isinstance(x, tuple)]
    regions += [
        y for _, x, _ in opened if not isinstance(x, tuple) for y in x["region"].unique() if y
    ]
    if (
        region is None
        and not any(isinstance(x, tuple) for _, x, _ in opened)
        and len(set(regions)) > 1
    ):
        raise StochpopError("The tables are of several regions. Choose one with --region.")
    code = (
        next(iter(regions), "all")
        if region is None
        else region
        if region in regions
        else region_code(region)
    )

    sources: list[ComparedSource] = []
    for source in _sources(opened, code):
        taken = {OBSERVED, *(x.name for x in sources)}
        name = source.name if source.name not in taken else f"{source.name} ({len(sources) + 1})"
        sources.append(source._replace(name=name))
    counting = [x for x in sources if (x.indicators["indicator"] == "population").any()] or sources
    day = counting[0].day
    for source in counting:
        if not days.are_alike(source.day, day):
            raise StochpopError(
                f"{counting[0].name} counts on {days.worded(day)}, and {source.name} on "
                f"{days.worded(source.day)}, so their years cannot be compared."
            )
    sources = [source._replace(day=day) for source in sources]
    given = read_data(observed, day)
    history = given.of_region(code) if given.tables else shipped_history(code, day)
    names = [x["name"] for x in given.sources]
    origin = Note("{names}", names=names) if names else Note("INE's figures, as since revised")
    truth = None if history is None else comparing.of_table(OBSERVED, history)
    return Comparison(code, sources, truth and truth._replace(notes=(origin,)))


def _sources(opened: list[tuple[str, Any, list[Note]]], region: str) -> Iterator[ComparedSource]:
    for name, content, notes in opened:
        if isinstance(content, tuple):
            source = comparing.of_result(name, content[0], content[1], region, notes)
            yield source._replace(
                run=content[2] if content[0]["region"].iloc[0] == region else None
            )
        else:
            yield from (
                x._replace(notes=tuple(notes))
                for x in comparing.of_outside(name, of_region(content, region))
            )


def _stored_run(folder: Path, record: Mapping[str, Any]) -> comparing.Run:
    state, ensemble = load(folder)._state, None
    if record.get("draws"):
        draws = min(record["draws"], _DRAWS_OF_RATES)
        ensemble = drawing.of_whole(state, len(state.years), draws, record["seed"])
    return comparing.run_of(state, ensemble)


def _opened(name: str | None, item: Any) -> tuple[str, Any, list[Note]]:
    """A name; the two tables of a result and how to run it, or else one tidy table; and notes."""
    if isinstance(item, Model):
        item = item.project()
    if isinstance(item, Projection):
        outcome = item._outcome
        own = outcome.state.files.name + f":{outcome.state.scenario}" * (
            outcome.state.scenario != CENTRAL
        )
        notes = [*outcome.state.notes, *caveats.stand_ins(outcome)]
        run = None if outcome.region else partial(comparing.run_of, outcome.state, outcome.ensemble)
        return name or own, (item.indicators(), item.population(), run), notes
    if isinstance(item, str | os.PathLike) and not (
        Path(item).is_file() and Path(item).suffix != ".toml"
    ):
        model, _, scenario = os.fspath(item).rpartition(":")
        if Path(item).exists() or not model:
            model, scenario = item, ""
        folder = locate(model)
        if scenario or not (folder / folders.RECORD).is_file():
            return _opened(name, load(model).project(scenario=scenario or CENTRAL))
        notes = list(from_record(record := folders.read_record(folder), "stand_ins"))
        notes += [
            Note(
                "Warning: {file} has changed since it was written, and is compared as it is.",
                file=x,
            )
            for x in folders.changed(folder, record, comparing.TABLES)
        ]
        return (
            name or folder.resolve().name,
            (*comparing.stored_tables(folder), partial(_stored_run, folder, record)),
            notes,
        )
    given = read_data([item])
    return name or given.sources[0]["name"].partition(".")[0], given.tables[0], list(given.notes)
