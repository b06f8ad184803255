"""Why a projection differs from an earlier one, in a sentence and a figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stochpop.report import style
from stochpop.report.wording import amount, scale_of
from stochpop.results.revision import SOURCES
from stochpop.support.language import say

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_YEAR = 2050


def _names() -> dict[str, str]:
    names = say("the starting population"), say("fertility"), say("mortality"), say("migration")
    return dict(zip(SOURCES, names, strict=True))


def _of_population(table: pd.DataFrame) -> pd.DataFrame:
    rows = table[table["indicator"] == "population"]
    return rows.pivot(index="year", columns="source", values="change")[list(SOURCES)]


def sentence(table: pd.DataFrame, later: str | None = None, earlier: str | None = None) -> str:
    """Without names, it is of a forecast after a fit and before it."""
    by_year = _of_population(table)
    year = _USUAL_YEAR if _USUAL_YEAR in by_year.index[10:] else by_year.index[-1]
    parts, names = by_year.loc[year], _names()
    words = {"year": int(year), "change": amount("population", abs(parts.sum()))}
    words["direction"] = say("higher") if parts.sum() >= 0 else say("lower")
    first = (
        say(
            "The middle estimate of the population of {year} is {change} {direction} than before.",
            **words,
        )
        if later is None
        else say(
            "The population of {year} is {change} {direction} in {later} than in {earlier}.",
            later=later,
            earlier=earlier,
            **words,
        )
    )
    listed = [
        say("{change} from {source}", change=_signed(parts[x]), source=names[x])
        for x in parts.abs().sort_values(ascending=False).index
    ]
    return f"{first} {say('The parts of that change are: {parts}.', parts='; '.join(listed))}"


def _signed(count: float) -> str:
    return ("+" if count >= 0 else "\N{MINUS SIGN}") + amount("population", abs(count))


def figure(table: pd.DataFrame, subtitle: str) -> Axes:
    """Gains are stacked above zero, and losses below."""
    by_year, axes = _of_population(table), style.new_axes()
    scale, unit = scale_of(by_year.abs().sum(axis=1).max())
    by_year, above, below = by_year / scale, np.zeros(len(by_year)), np.zeros(len(by_year))
    for (source, name), colour in zip(_names().items(), (style.MUTED, *style.SERIES), strict=False):
        part, label = by_year[source].to_numpy(), name[0].upper() + name[1:]
        bottom = np.where(part >= 0, above, below)
        axes.bar(by_year.index, part, 0.85, bottom, color=colour, alpha=0.8, label=label)
        above, below = above + np.maximum(part, 0), below + np.minimum(part, 0)
    axes.plot(by_year.sum(axis=1), color=style.INK, lw=1.8, label=say("All together"))
    axes.axhline(0, color=style.MUTED, lw=0.8)
    axes.use_sticky_edges = False
    axes.margins(x=0.01)
    style.whole_ticks(axes)
    return style.finish(axes, say("Why the population has changed"), f"{subtitle}, {unit}", 3)
