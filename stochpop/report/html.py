"""Filling the HTML templates. A page embeds its figures, so it can be forwarded alone."""

import base64
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from stochpop.data.reading.labels.text import words
from stochpop.report import style, wording
from stochpop.support import language, progress
from stochpop.support.folders import REPORT
from stochpop.support.version import __version__

_TEMPLATES = Path(__file__).parent / "templates"


class Picture(NamedTuple):
    description: str
    address: str


def save_figures(
    figures: Iterable[tuple[str, Axes]], folder: Path, source: str = "", formats: Sequence[str] = ()
) -> dict[str, Picture]:
    """Write each figure as PNG and in any further `formats`, and return them ready to embed."""
    (folder / "figures").mkdir(exist_ok=True)

    def save(name: str, title: str, pixels: np.ndarray) -> Picture:
        content = style.png_of(pixels)
        (folder / "figures" / f"{name}.png").write_bytes(content)
        return Picture(title, "data:image/png;base64," + base64.b64encode(content).decode())

    saving: dict[str, Future[Picture]] = {}
    with ThreadPoolExecutor(1) as pool:  # one figure is compressed while the next is drawn
        for name, axes in figures:
            progress.report("Drawing", len(saving), len(saving) + 2)
            if source:
                style.credit(axes, source)
            for ending in set(formats) - {"png"}:
                style.save(axes, folder / "figures" / f"{name}.{ending}")
            saving[name] = pool.submit(save, name, axes.get_title("left"), style.pixels_of(axes))
    return {name: picture.result() for name, picture in saving.items()}


def write_page(template: str, folder: Path, file: str = REPORT, /, **values: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "chance": wording.chance,
        "figure": language.figure,
        "number": wording.exact,
        "percent": language.percent,
        "by_name": lambda items: sorted(items, key=lambda x: words(x["name"].replace("ñ", "nzz"))),
        "worded": language.worded,
        "span": wording.span,
        "title_of": lambda name: wording.label_of(name).title,
    }
    environment.globals |= {
        "say": language.say,
        "band_name": wording.band_name,
        "language": language.current(),
        "source_of": lambda name: Markup((_TEMPLATES / name).read_text("utf-8")),
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.get_template(template).render(version=__version__, **values)
    (folder / file).write_text(page, encoding="utf-8")
