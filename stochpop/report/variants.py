"""A model's named scenarios beside its fan: figures, and the percentile at which each falls."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochpop.modelfile.parsing import CENTRAL
from stochpop.report import fans, style
from stochpop.report.sketches import FanSketch
from stochpop.report.wording import amount, label_of, ordinal, scale_of
from stochpop.results import other_scenarios
from stochpop.results.outcome import Outcome
from stochpop.support.language import say, scenario_name
from stochpop.support.notes import Note

_IN_ONE_FIGURE = 8
_YEARS_OF_HISTORY = 10


class ScenarioRow(NamedTuple):
    name: str
    description: Note | str
    cells: list[tuple[str, str]]  # a value and its percentile


class ScenarioListing(NamedTuple):
    headings: list[str]
    rows: list[ScenarioRow]


def _names(outcome: Outcome) -> list[str]:
    return [name for name in other_scenarios.table(outcome)["scenario"].unique() if name != CENTRAL]


def listing(outcome: Outcome) -> ScenarioListing | None:
    if not _names(outcome):
        return None
    years = sorted({outcome.key_years[1], outcome.until})
    columns = [*(("population", year) for year in years), ("share_65_plus", outcome.until)]
    table = other_scenarios.table(outcome).set_index(["scenario", "indicator", "year"])
    described = outcome.state.files.variants

    def row(name: str) -> ScenarioRow:
        found = [(x, table.loc[name, x, year]) for x, year in columns]
        cells = [(amount(x, at.value, short=True), ordinal(at.percentile)) for x, at in found]
        text = outcome.spec.central_label if name == CENTRAL else described[name].description
        return ScenarioRow(scenario_name(name), text, cells)

    headings = [f"{label_of(name).title}, {year}" for name, year in columns]
    return ScenarioListing(headings, [row(name) for name in (CENTRAL, *_names(outcome))])


def figures(outcome: Outcome) -> Iterator[tuple[str, FanSketch]]:
    names = _names(outcome)
    count = -(-len(names) // _IN_ONE_FIGURE)
    for number, some in enumerate(np.array_split(names, count) if names else [], 1):
        yield f"scenarios_{number}", _on_the_fan(outcome, list(some))


def _on_the_fan(outcome: Outcome, names: list[str]) -> FanSketch:
    years = outcome.spec.base_year - _YEARS_OF_HISTORY, outcome.until
    scale = scale_of(fans.largest(outcome.indicator("population")))[0]
    look = {"color": style.EARLIER, "lw": 1.1, "zorder": 3}
    table = other_scenarios.table(outcome)
    rows = table[table["indicator"] == "population"].set_index("year")
    lines = {
        scenario_name(x): fans.line_of(rows["value"][rows["scenario"] == x] / scale, **look)
        for x in names
    }
    return fans.fan_sketch(outcome, "population", years)._replace(
        title=say("Scenarios on the fan"), scenarios=lines, height=4.6
    )
