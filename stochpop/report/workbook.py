"""A result's tables as a workbook for people: years across, and in the report's language."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from stochpop.report import findings, premises
from stochpop.report.wording import label_of
from stochpop.results import caveats
from stochpop.results.outcome import Outcome
from stochpop.support import progress
from stochpop.support.language import say, scenario_name, worded
from stochpop.support.notes import term

WORKBOOK = "results.xlsx"
MOST_ROWS = 1_048_575  # below the headings
_BY_AGE = ("central", "q50", "q10", "q90")
# Users' text stays text, whatever it starts with.
_OPTIONS = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}


def _statistics(outcome: Outcome) -> dict[str, str]:
    found = {
        "central": worded(outcome.line_label),
        "value": say("Value"),
        "q50": say("Middle estimate (median)"),
    }
    for level, low, high in ((50, "q25", "q75"), (80, "q10", "q90"), (95, "q025", "q975")):
        found[low] = say("{level}% band, low", level=level)
        found[high] = say("{level}% band, high", level=level)
    return found


def _across(table: pd.DataFrame, keys: list[str], values: list[str]) -> pd.DataFrame:
    """A row for each of `keys` and `values`, in the table's order, and a column for each year."""
    rows, labels = pd.MultiIndex.from_frame(table[keys]).factorize()
    years = np.unique(table["year"])
    cells = np.full((len(labels), len(values), len(years)), np.nan)
    cells[rows, :, np.searchsorted(years, table["year"])] = table[values].to_numpy()
    index = [(*label, value) for label in labels for value in values]
    names = pd.MultiIndex.from_tuples(index, names=[*keys, "statistic"])
    return pd.DataFrame(cells.reshape(len(index), -1), names, years)


class _Writer:
    def __init__(self, book: Any, outcome: Outcome) -> None:
        self.book, self.outcome = book, outcome
        self.heading = book.add_format({"bold": True, "bottom": 2, "bg_color": "#edf3f9"})
        patterns = {None: "#,##0", 0: "0.0", 1: "0.00", 2: "0.000"}
        self.formats = {x: book.add_format({"num_format": y}) for x, y in patterns.items()}

    def _label(self, name: str) -> Any:
        return label_of(name, self.outcome.state.derived, self.outcome.spec.reference_day)

    def _columns(self, rows: pd.DataFrame) -> dict[str, pd.Series]:
        """The labels of the rows, in words."""
        outcome, found = self.outcome, {}
        known = outcome.state.places
        names = {x: known.name(x) for x in (*known.regions, *known.towns)}
        names[outcome.spec.region] = worded(outcome.spec.region_name)
        sexes = {"male": say("Men"), "female": say("Women"), "total": say("Both sexes")}
        wordings: dict[str, dict[str, Any]] = {
            "scenario": {say("Scenario"): scenario_name},
            "region": {say("Code"): str, say("Region"): names.get},
            "indicator": {
                say("Indicator"): lambda x: self._label(x).title,
                say("Unit"): lambda x: self._label(x).unit,
            },
            "measure": {say("Indicator"): lambda x: self._label(x).title},
            "sex": {say("Sex"): sexes.get},
            "age": {say("Age"): str},
            "statistic": {say("Figure"): _statistics(outcome).get},
        }
        for key, labels in rows.items():
            for heading, word in wordings[key].items():
                found[heading] = labels.map({x: word(x) for x in labels.unique()})
        return found

    def table(self, title: str, wide: pd.DataFrame) -> None:
        sheet, rows = self.book.add_worksheet(title), wide.index.to_frame(index=False)
        columns = self._columns(rows)
        count = len(columns)
        for at, (heading, labels) in enumerate(columns.items()):
            sheet.set_column(at, at, min(max(len(heading) + 4, *map(len, labels.unique())) + 1, 34))
        sheet.set_column(count, count + len(wide.columns), 13)
        sheet.freeze_panes(1, count)
        sheet.autofilter(0, 0, len(wide), count - 1)
        sheet.write_row(0, 0, [*columns, *wide.columns.tolist()], self.heading)
        kinds = rows.get("indicator", pd.Series("population", rows.index))
        looks = {name: self.formats[self._label(name).decimals] for name in kinds.unique()}
        texts = zip(*(x.tolist() for x in columns.values()), strict=True)
        lines = zip(texts, wide.to_numpy().tolist(), kinds, strict=True)
        for row, (labels, values, kind) in enumerate(lines, 1):
            for at, label in enumerate(labels):
                sheet.write_string(row, at, label)
            for at, value in enumerate(values, count):
                if abs(value) < np.inf:
                    sheet.write_number(row, at, value, looks[kind])

    def notes(self, sheet: Any, left_out: list[str]) -> None:
        outcome, state = self.outcome, self.outcome.state
        about = [
            *caveats.warnings(outcome),
            *premises.sentences(outcome),
            *findings.sentences(outcome),
        ]
        if outcome.ensemble is not None:
            about += [
                say(
                    "The bands are of {draws:,} simulated futures. Medians and bands do not add up "
                    "over ages or regions.",
                    draws=outcome.ensemble.draws,
                ),
                findings.convergence(state.posterior),
            ]
        parts: Mapping[str, Iterable] = {
            outcome.title: [*about, *left_out],
            say("Sources"): [*outcome.spec.sources, *(term(x["name"]) for x in state.sources)],
            say("Stand-ins and limits"): caveats.stand_ins(outcome),
            say("Notes on the data"): state.notes,
        }
        wrapped, row = self.book.add_format({"text_wrap": True, "valign": "top"}), 0
        sheet.set_column(0, 0, 120, wrapped)
        for heading, texts in parts.items():
            if texts := list(map(worded, texts)):
                sheet.write_string(row, 0, heading, self.heading)
                for at, text in enumerate(texts, row + 1):
                    sheet.write_string(at, 0, text, wrapped)
                row += len(texts) + 2


def write(outcome: Outcome, tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """`tables` are by the names of their CSV files."""
    every = [x for x in _statistics(outcome) if x != "value"]
    layouts = {
        "indicators": (say("Indicators"), ["region", "indicator"], every),
        "age_groups": (say("Age groups"), ["region", "sex", "age"], every),
        "population": (say("Population by age"), ["region", "sex", "age"], _BY_AGE),
        "events": (say("Events by age"), ["measure", "region", "sex", "age"], ["central"]),
        "scenarios": (say("Scenarios"), ["scenario", "indicator"], ["value"]),
    }
    try:
        with xlsxwriter.Workbook(path, _OPTIONS) as book:
            writer, notes, left_out = _Writer(book, outcome), book.add_worksheet(say("Notes")), []
            for done, (name, (title, keys, values)) in enumerate(layouts.items()):
                progress.report("Writing the workbook", done, len(layouts))
                if name not in tables:
                    continue
                known = [x for x in values if tables[name][x].notna().any()]
                if len(wide := _across(tables[name], keys, known)) <= MOST_ROWS:
                    writer.table(title, wide)
                else:
                    left_out.append(
                        say(
                            "{title} is too long for a sheet: see {file}.",
                            title=title,
                            file=f"{name}.csv",
                        )
                    )
            writer.notes(notes, left_out)
    except FileCreateError as error:
        raise error.args[0] from None  # the OSError, which the folder's writer reports
