"""Several projections in one figure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stochpop.report import style
from stochpop.report.wording import label_of, scale_of, scaled_unit
from stochpop.results import comparing
from stochpop.results.comparing import ComparedSource
from stochpop.support import days
from stochpop.support.axes import OPEN_AGE
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.language import say

_YEARS_BEFORE = 10
_COLUMNS = 3


def _look(index: int) -> Any:
    rounds, colour = divmod(index, len(style.SERIES))
    return {"color": style.SERIES[colour], "ls": ("-", "--", ":")[rounds % 3], "lw": 1.7}


def _new(
    sources: list[ComparedSource], height: float, axes: Axes | None, make_axes: style.MakeAxes
) -> Axes:
    if axes is not None:
        return axes
    more = 0.2 * max(
        len(sources) // _columns(sources) - 1, 0
    )  # room for further rows of the legend
    axes = make_axes(height + more)
    box, share = axes.get_position(), more / (height + more)
    axes.set_position((box.x0, box.y0 + share, box.width, box.height - share))
    return axes


def _columns(sources: list[ComparedSource]) -> int:
    return _COLUMNS if max(len(x.name) for x in sources) <= 22 else 2


def lines(
    sources: list[ComparedSource],
    truth: ComparedSource | None,
    name: str,
    axes: Axes | None = None,
    make_axes: style.MakeAxes = style.new_axes,
) -> Axes:
    table = comparing.stacked(sources, lambda x: x.indicators)
    rows = table[table["indicator"] == name].sort_values("year")
    if not len(rows):
        raise StochpopError(unknown("indicator", name, table["indicator"].unique()))
    axes, label = _new(sources, 3.9, axes, make_axes), label_of(name, day=sources[0].day)
    scale, unit = scaled_unit(label, rows["value"].abs().max())
    for index, source in enumerate(sources):
        own = rows[rows["source"] == source.name].set_index("year")[["value", "q10", "q90"]] / scale
        if len(own):
            axes.fill_between(
                own.index, own["q10"], own["q90"], color=_look(index)["color"], alpha=0.12, lw=0
            )
            axes.plot(own["value"], label=style.plain(source.name), **_look(index))
    if truth is not None:
        seen = truth.indicators[truth.indicators["indicator"] == name].set_index("year")["value"]
        seen = seen.sort_index().loc[rows["year"].min() - _YEARS_BEFORE : rows["year"].max()]
        if len(seen):
            axes.plot(seen / scale, color=style.INK, lw=2.2, zorder=5, label=say("Observed"))
    if axes.get_ylim()[0] < 0 < axes.get_ylim()[1]:
        axes.axhline(0, color=style.MUTED, lw=0.8)
    axes.margins(x=0.01)
    style.whole_ticks(axes)
    return style.finish(axes, label.title, unit[0].upper() + unit[1:], _columns(sources))


def errors(sources: list[ComparedSource], truth: ComparedSource | None, name: str) -> Axes:
    axes = _new(sources, 3.9, None, style.new_axes)
    for index, source in enumerate(sources):
        rows = comparing.errors(source, truth)
        if len(rows := rows[rows["indicator"] == name].sort_values("year")):
            axes.plot(
                rows["year"], rows["percent_error"], label=style.plain(source.name), **_look(index)
            )
    axes.axhline(0, color=style.INK, lw=0.8)
    style.whole_ticks(axes)
    subtitle = say("Projected less observed, in percent")
    return style.finish(axes, label_of(name).title, subtitle, _columns(sources))


def pyramids(
    sources: list[ComparedSource],
    truth: ComparedSource | None,
    year: int,
    axes: Axes | None = None,
    make_axes: style.MakeAxes = style.new_axes,
) -> Axes:
    drawn = [
        (x.name, x.pyramids[year], _look(i)) for i, x in enumerate(sources) if year in x.pyramids
    ]
    if not drawn:
        raise StochpopError(f"No projection has the population by age in {year}.")
    axes = _new(sources, 5.2, axes, make_axes)
    scale, unit = scale_of(max(counts.max() for _, counts, _ in drawn))
    age = np.arange(OPEN_AGE + 1)
    if truth is not None and year in truth.pyramids:
        men, women = truth.pyramids[year] / scale
        axes.fill_betweenx(age, -men, women, color=style.GRID, lw=0, label=say("Observed"))
    for name, (men, women), look in drawn:
        axes.plot(-men / scale, age, label=style.plain(name), **look | {"lw": 1.3})
        axes.plot(women / scale, age, **look | {"lw": 1.3})
    return style.finish_pyramid(
        axes,
        year,
        say("{unit} at each age on {day}", unit=unit, day=days.worded(sources[0].day)).capitalize(),
        _columns(sources),
    )
