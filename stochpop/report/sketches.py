"""The usual figures as plain data, with all their numbers and words settled, and their drawing.

Nothing here needs JAX or pandas, so that another process can draw a sketch.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stochpop.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SketchedBand(NamedTuple):
    along: np.ndarray
    low: np.ndarray
    high: np.ndarray
    colour: str
    label: str


class SketchedLine(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    look: Mapping[str, Any]  # as `Axes.plot` takes it


class FanSketch(NamedTuple):
    title: str
    subtitle: str
    source: str
    bands: Sequence[SketchedBand]
    lines: Sequence[SketchedLine]
    has_negatives: bool = False
    scenarios: Mapping[str, SketchedLine] = {}  # named at their ends
    height: float = 3.9

    def draw(self, axes: "Axes") -> "Axes":
        for band in self.bands:
            axes.fill_between(*band[:3], color=band.colour, lw=0, label=band.label)
        for line in self.lines:
            axes.plot(line.x, line.y, **line.look)
        if axes.get_ylim()[0] < 0:
            if self.has_negatives:
                axes.axhline(0, color=style.MUTED, lw=0.8)
            else:
                axes.set_ylim(bottom=0)
        axes.margins(x=0.01)
        style.whole_ticks(axes)
        style.finish(axes, self.title, self.subtitle, source=self.source)
        if self.scenarios:
            for line in self.scenarios.values():
                axes.plot(line.x, line.y, **line.look)
            axes.autoscale(axis="y")
            ends = {name: line.y[-1] for name, line in self.scenarios.items()}
            style.label_ends(axes, line.x[-1], ends, line.look["color"])
        return axes


class PyramidSketch(NamedTuple):
    year: int
    subtitle: str
    source: str
    bands: Sequence[SketchedBand]
    lines: Sequence[SketchedLine]
    height: float = 5.2

    def draw(self, axes: "Axes") -> "Axes":
        for band in self.bands:
            axes.fill_betweenx(*band[:3], color=band.colour, lw=0, label=band.label)
        for line in self.lines:
            axes.plot(line.x, line.y, **line.look)
        return style.finish_pyramid(axes, self.year, self.subtitle, source=self.source)


Sketch = FanSketch | PyramidSketch
