"""Turning figures into the content of their files."""

import io
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from PIL import Image

from stochpop.report import style
from stochpop.report.sketches import FanSketch, Sketch, SketchedBand, SketchedLine


class Renderer:
    """For one thread. Matplotlib remembers the sizes of texts by canvas, so those are kept."""

    def __init__(self) -> None:
        self._canvases: dict[tuple[int, int], RendererAgg] = {}

    def files(
        self, figure: Axes | Sketch, source: str, formats: Iterable[str]
    ) -> tuple[str, dict[str, bytes]]:
        """Its title, and by ending the content of a PNG file and of any further `formats`."""
        axes = figure if isinstance(figure, Axes) else figure.draw(style.new_axes(figure.height))
        if source:
            style.credit(axes, source)
        found = {}
        for ending in set(formats) - {"png"}:
            style.save(axes, content := io.BytesIO(), ending)
            found[ending] = content.getvalue()
        assert isinstance(axes.figure, Figure)
        return axes.get_title("left"), found | {"png": self._png(axes.figure)}

    def warm_up(self) -> None:
        """Load the fonts and all else that a first figure would wait for."""
        x = np.arange(2.0)
        band, line = SketchedBand(x, x, x, style.GRID, "-"), SketchedLine(x, x, {"label": "-"})
        self.files(FanSketch("-", "-", "-", [band], [line]), "", ())

    def _png(self, figure: Figure) -> bytes:
        figure.set_dpi(dots := style.DOTS_PER_INCH)
        size = figure.canvas.get_width_height()
        if size not in self._canvases:
            self._canvases[size] = RendererAgg(*size, dots)
        canvas, content = self._canvases[size], io.BytesIO()
        canvas.clear()
        figure.draw(canvas)
        image = Image.frombytes("RGB", size, canvas.buffer_rgba(), "raw", "RGBX")
        image.save(content, "png", dpi=(dots, dots), compress_level=3)
        return content.getvalue()
