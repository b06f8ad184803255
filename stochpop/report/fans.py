"""Fan charts and pyramids."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from stochpop.report import style
from stochpop.report.sketches import FanSketch, PyramidSketch, SketchedBand, SketchedLine
from stochpop.report.wording import (
    Label,
    band_name,
    label_of,
    past_series,
    scale_of,
    scaled_unit,
    source_line,
)
from stochpop.results import by_age, past
from stochpop.results.outcome import Outcome
from stochpop.support import age_groups, days
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.language import say, worded
from stochpop.uncertainty.quantiles import LEVELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HISTORY_SHOWN, _HISTORY_OF_SEVERAL, _FEW_POINTS = 76, 15, 10
_LONGEST_JOIN = 2  # years from the last observation to the fan


class FanData(NamedTuple):
    """One quantity of one place."""

    place: str
    label: Label
    table: pd.DataFrame  # by year: `central` and the quantiles, each NaN if it has none
    past: list[tuple[str, pd.Series]] = []  # noqa: RUF012  # as `past_series` gives them
    central_label: str = ""
    source: str = ""

    @property
    def has_bands(self) -> bool:
        return bool(self.table["q50"].notna().any())


def of_outcome(outcome: Outcome, name: str) -> FanData:
    """`name` is an indicator, or an age group such as "67+"."""
    label = label_of(name, outcome.state.derived, outcome.spec.reference_day)
    seen = outcome.observed[outcome.observed["indicator"] == name]
    if not len(table := outcome.indicator(name)):
        if not name[:1].isdecimal():
            known = [*outcome.indicators["indicator"].unique(), "or an age group such as 67+"]
            raise StochpopError(unknown("indicator", name, known))
        if len(groups := age_groups.parse(name)) > 1:
            raise StochpopError(f"A fan is of one age group, and {name!r} has {len(groups)}.")
        table = by_age.age_groups(outcome, groups).query("sex == 'total'").set_index("year")
        label = label._replace(title=say("People aged {ages}", ages=str(groups[0])))
        seen = past.of_age_group(outcome.state, outcome.region, groups[0])
    place, line = worded(outcome.region_name), worded(outcome.line_label)
    return FanData(
        place, label, table[["central", *LEVELS]], past_series(seen), line, source_line(outcome)
    )


def fan(
    outcome: Outcome,
    name: str,
    axes: Axes | None = None,
    years: tuple[int, int] | None = None,
    make_axes: Callable[[], Axes] = style.new_axes,
) -> Axes:
    return fan_sketch(outcome, name, years).draw(axes or make_axes())


def fan_sketch(
    outcome: Outcome,
    name: str,
    years: tuple[int, int] | None = None,
    beside: tuple[pd.DataFrame, str] | None = None,
) -> FanSketch:
    """`beside` is another forecast's table, and its name; by default that before a fit."""
    if beside is None and outcome.is_fit and outcome.region is None:
        earlier = outcome.state.posterior.groups["earlier_forecast"].to_dataframe()
        beside = (
            earlier[earlier["indicator"] == name].set_index("year"),
            say("Likely range before the fit"),
        )
    return sketch(of_outcome(outcome, name), years, beside)


def line_of(values: pd.Series, **look: Any) -> SketchedLine:
    return SketchedLine(values.index.to_numpy(), values.to_numpy(), look)


def sketch(
    data: FanData,
    years: tuple[int, int] | None = None,
    beside: tuple[pd.DataFrame, str] | None = None,
) -> FanSketch:
    """Its history, its bands, and the central scenario on top."""
    first, last = years or (data.table.index[0] - _HISTORY_SHOWN, data.table.index[-1])
    table = data.table.loc[:last]
    scale, unit = scaled_unit(data.label, largest(table))
    seen = [(x, shown / scale) for x, y in data.past if len(shown := y.loc[first:last])]
    bands, lines = [], []
    if data.has_bands:
        along, joined = _joined(table / scale, [x for _, x in seen])
        bands = [
            SketchedBand(along, joined[low], joined[high], colour, band_name(level))
            for low, high, colour, level in style.BANDS
        ]
        look = {"color": style.MEDIAN, "lw": 1.6, "label": say("Middle estimate")}
        lines.append(SketchedLine(along, joined["q50"], look))
    if beside is not None and len(other := beside[0].loc[:last]):
        lines += [
            line_of(other[column] / scale, color=style.EARLIER, lw=1.2, ls=":", label=text)
            for column, text in (("q10", beside[1]), ("q90", None))
        ]
    if table["central"].notna().any():
        look = {"color": style.CENTRAL, "lw": 1.8, "ls": (0, (4, 1.5)), "zorder": 4}
        lines.append(
            line_of(table["central"] / scale, label=style.plain(data.central_label), **look)
        )
    subtitle = ", ".join(filter(None, [data.place, unit]))
    has_negatives = bool((table.to_numpy() < 0).any())
    return FanSketch(
        data.label.title, subtitle, data.source, bands, [*lines, *_past(seen)], has_negatives
    )


def several(named: Mapping[str, FanData], axes: Axes, as_index: bool) -> Axes:
    """The middle line and the likely range of each, in its own colour."""
    first = next(iter(named.values()))
    start = max(x.table.index[0] for x in named.values())
    scale, unit = scaled_unit(first.label, max(largest(x.table) for x in named.values()))
    for at, (name, data) in enumerate(named.items()):
        middle, colour = (
            "q50" if data.has_bands else "central",
            style.SERIES[at % len(style.SERIES)],
        )
        if as_index:
            if not (scale := data.table[middle].get(start, np.nan) / 100) > 0:
                raise StochpopError(
                    f"An index needs a value above zero in {start}, and {name} has none."
                )
            unit = say("Index, {year} = 100", year=start)
        table = data.table / scale
        axes.fill_between(table.index, table["q10"], table["q90"], color=colour, alpha=0.15, lw=0)
        dashes = ("-", "--", ":")[at // len(style.SERIES) % 3]
        axes.plot(table[middle], color=colour, lw=1.8, ls=dashes, label=style.plain(name))
        for _, values in data.past[:1]:
            if len(recent := values.loc[start - _HISTORY_OF_SEVERAL :]) > 1:
                axes.plot(recent / scale, color=colour, lw=1)
    axes.margins(x=0.01)
    style.whole_ticks(axes)
    parts = [unit[:1].upper() + unit[1:]]
    parts += [say("Lines: middle estimates. Shading: likely ranges (80%)")] * any(
        x.has_bands for x in named.values()
    )
    every = dict.fromkeys(x.source for x in named.values())
    sources = " ".join(x for x in every if not any(x != y and x in y for y in every))
    return style.finish(axes, first.label.title, ". ".join(filter(None, parts)), source=sources)


def largest(table: pd.DataFrame) -> float:
    return float(np.nanmax(table[["central", *LEVELS]].abs().to_numpy()))


def _joined(table: pd.DataFrame, seen: list[pd.Series]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The years and columns of the fan, opened from the last value before it."""
    years, values = table.index.to_numpy(), table.to_numpy()
    before = (x.loc[years[0] - _LONGEST_JOIN : years[0] - 1] for x in seen)
    if (last := next((x for x in before if len(x)), None)) is not None:
        years = np.insert(years, 0, last.index[-1])
        values = np.insert(values, 0, last.iloc[-1], axis=0)
    return years, dict(zip(table.columns, values.T, strict=True))


def _past(seen: list[tuple[str, pd.Series]]) -> Iterator[SketchedLine]:
    """Each series is a line of its own, so that a break shows, and so does a gap."""
    for order, (label, known) in enumerate(seen):
        values = known.reindex(range(known.index.min(), known.index.max() + 1))
        is_gap = np.pad(np.isnan(values.to_numpy()), 1, constant_values=True)
        alone = ~is_gap[1:-1] & (is_gap[:-2] & is_gap[2:] | (len(known) <= _FEW_POINTS))
        yield line_of(
            values,
            color=style.INK if order == 0 else style.MUTED,
            lw=1.6,
            ls=("-", (0, (1, 0.7)), "-.")[order % 3],
            marker="o" if alone.any() else "",
            markersize=4.5,
            markevery=alone.tolist(),
            zorder=5,
            label=style.plain(label),
        )


def pyramid(
    outcome: Outcome,
    year: int,
    axes: Axes | None = None,
    make_axes: style.MakeAxes = style.new_axes,
) -> Axes:
    found = pyramid_sketch(outcome, year)
    return found.draw(make_axes(found.height) if axes is None else axes)


def pyramid_sketch(outcome: Outcome, year: int) -> PyramidSketch:
    """The population by sex and age in `year`, over the outline of the base year's."""
    if year not in outcome.years:
        raise StochpopError(
            f"The years run from {outcome.years[0]} to {outcome.until}, not {year}."
        )
    table = outcome.population[outcome.population["year"] == year]
    scale, unit = scale_of(table["central"].max())
    age, bands, lines = np.arange(OPEN_AGE + 1), [], []
    for sex, side, at_base in zip(SEXES, (-1, 1), outcome.pyramids[0], strict=True):
        own = table[table["sex"] == sex]
        rows = {x: own[x].to_numpy() * side / scale for x in ("central", *LEVELS)}
        hide = "_" if side < 0 else ""  # matplotlib leaves these out of the legend
        if outcome.ensemble is not None:
            bands += [
                SketchedBand(age, rows[low], rows[high], colour, hide + band_name(level))
                for low, high, colour, level in style.BANDS
            ]
            look = {"color": style.MEDIAN, "lw": 1.3, "label": hide + say("Middle estimate")}
            lines.append(SketchedLine(rows["q50"], age, look))
        label = hide + style.plain(worded(outcome.line_label))
        look = {"color": style.CENTRAL, "lw": 1.3, "ls": (0, (4, 1.5)), "label": label}
        lines.append(SketchedLine(rows["central"], age, look))
        look = {"color": style.MUTED, "lw": 0.9, "label": f"{hide}{outcome.years[0]}"}
        lines.append(SketchedLine(at_base * side / scale, age, look))
    subtitle = say(
        "{unit} at each age on {day}", unit=unit, day=days.worded(outcome.spec.reference_day)
    )
    subtitle = f"{worded(outcome.region_name)}, {subtitle}"
    return PyramidSketch(year, subtitle, source_line(outcome), bands, lines)
