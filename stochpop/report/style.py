"""The look that all figures share. It is set on each figure, never in matplotlib's settings.

Matplotlib is imported only by what draws, since a command may leave that to another process.
"""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from stochpop.report import fonts
from stochpop.support import language
from stochpop.support.axes import AGE_LABELS, OPEN_AGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter

INK, MUTED, GRID = "#1c2530", "#5b6672", "#e2e6ea"
MEDIAN, CENTRAL, EARLIER = "#12406b", "#c8401e", "#7a6a3a"
# Widest first: the lower and upper column, the colour and the percent.
BANDS = (
    ("q025", "q975", "#d7e6f3", 95),
    ("q10", "q90", "#aecbe6", 80),
    ("q25", "q75", "#7dabd6", 50),
)
# Okabe and Ito's colours, which the colour-blind can tell apart.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a6a3a")
DOTS_PER_INCH = 170
_BELOW = 1.4  # inches under the axes, for four rows of a legend and a source line
_SOURCE, _LEGEND_LETTERS = "source", 88

MakeAxes = Callable[[float], "Axes"]


def new_axes(height: float = 3.9, new_figure: Callable[..., Figure] | None = None) -> Axes:
    from matplotlib.figure import Figure

    # Fixed margins, because automatic layout doubles the time that a figure takes.
    height += _BELOW - 0.85
    figure = (new_figure or Figure)(figsize=(6.0, height))
    return figure.add_axes((0.095, _BELOW / height, 0.875, 1 - (_BELOW + 0.65) / height))


def pyplot_axes(height: float = 3.9) -> Axes:
    """As `new_axes`, on a figure that pyplot knows and so shows."""
    from matplotlib import pyplot

    return new_axes(height, pyplot.figure)


def plain(text: str) -> str:
    """Users' text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def _legend_letters(lengths: list[int], columns: int) -> int:
    """How wide a legend is. The mark before a label takes the room of six letters."""
    return sum(x.max() + 6 for x in np.array_split(np.array(lengths), columns) if len(x))


def finish(
    axes: Axes, title: str, subtitle: str, legend_columns: int = 3, source: str = ""
) -> Axes:
    lengths = list(map(len, axes.get_legend_handles_labels()[1]))
    while legend_columns > 1 and _legend_letters(lengths, legend_columns) > _LEGEND_LETTERS:
        legend_columns -= 1
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(MUTED)
    axes.tick_params(colors=MUTED, labelsize=10, left=False)
    axes.set_axisbelow(True)
    axes.grid(axis="y", color=GRID)
    retitle(axes, title)
    size = min(10, 680 / max(len(subtitle), 1))
    above = "axes fraction", "offset points"
    axes.annotate(plain(subtitle), (0, 1), (0, 7), *above, color=MUTED, size=size)
    if legend_columns:
        axes.legend(
            loc="upper left",
            bbox_to_anchor=(-0.07, 0),
            borderaxespad=2.0,
            ncols=legend_columns,
            frameon=False,
            fontsize=8.5,
            handlelength=1.6,
            columnspacing=1.0,
            labelspacing=0.35,
        )
    credit(axes, source or language.say("Source: stochpop's own calculation."))
    return axes


def credit(axes: Axes, source: str) -> None:
    """Put this source line under the legend, in place of any other."""
    for old in [x for x in axes.texts if x.get_gid() == _SOURCE]:
        old.remove()
    legend = axes.get_legend()
    rows = -(-len(legend.texts) // legend._ncols) if legend else 2  # type: ignore[attr-defined]
    lines = plain(textwrap.fill(source, 112))
    where = (-0.06, 0), (0, -27 - 12 * rows), "axes fraction", "offset points"
    axes.annotate(lines, *where, color=MUTED, size=7, va="top", gid=_SOURCE)
    fonts.cover(axes)


def retitle(axes: Axes, title: str) -> None:
    size = min(13, 560 / max(len(title), 1))  # a long title shrinks to fit
    axes.set_title(plain(title), loc="left", y=1, pad=22, color=INK, size=size, weight="bold")
    fonts.cover(axes)


def label_ends(axes: Axes, x: float, ends: Mapping[str, float], colour: str) -> None:
    """Name lines to the right of the plot, which narrows for it. Crowded names move apart."""
    box = axes.get_position()
    room = min(0.035 + 0.0105 * max(map(len, ends)), 0.35)
    axes.set_position((box.x0, box.y0, box.width - room, box.height))
    low, high = axes.get_ylim()
    names = sorted(ends, key=ends.__getitem__)
    heights, gap = [ends[name] for name in names], 0.045 * (high - low)
    for _ in range(50):
        for index in range(1, len(names)):
            push = max(gap - heights[index] + heights[index - 1], 0) / 2
            heights[index - 1] -= push
            heights[index] += push
    for name, height in zip(names, heights, strict=True):
        axes.annotate(
            plain(name),
            (x, ends[name]),
            (1.03, height),
            textcoords=("axes fraction", "data"),
            arrowprops={"arrowstyle": "-", "color": colour, "lw": 0.5, "relpos": (0, 0.5)},
            color=colour,
            size=8.5,
            va="center",
        )
    fonts.cover(axes)


def whole_ticks(axes: Axes) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.set_major_formatter(number_ticks())


def number_ticks(signed: bool = True) -> FuncFormatter:
    from matplotlib.ticker import FuncFormatter

    lang = language.current()  # a user's figure is drawn later, outside this language

    def text(value: float, _: object) -> str:
        with language.speaking(lang):
            return language.figure(round(value if signed else abs(value), 12) + 0.0, ",.7g")

    return FuncFormatter(text)


def finish_pyramid(
    axes: Axes, year: int, subtitle: str, legend_columns: int = 3, source: str = ""
) -> Axes:
    for x, side, text in (
        (0.02, "left", language.say("Men")),
        (0.98, "right", language.say("Women")),
    ):
        axes.text(x, 0.98, text, ha=side, va="top", transform=axes.transAxes, color=INK)
    reach, ages = max(map(abs, axes.get_xlim())), range(0, OPEN_AGE + 1, 20)
    axes.set(xlim=(-reach, reach), ylim=(0, OPEN_AGE + 1))
    axes.set_yticks(ages, [AGE_LABELS[age] for age in ages])
    axes.axvline(0, color=MUTED, lw=0.8)
    axes.xaxis.set_major_formatter(number_ticks(signed=False))
    title = language.say("Population by sex and age, {year}", year=year)
    return finish(axes, title, subtitle, legend_columns, source)


def save(axes: Axes, target: Path | IO[bytes], ending: str) -> None:
    """As PNG, SVG or PDF."""
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(ending)
    axes.figure.savefig(target, format=ending, dpi=DOTS_PER_INCH, metadata=undated)  # type: ignore[union-attr]
