"""Filling the HTML templates. A page embeds its figures, so it can be forwarded alone."""

import base64
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.axes import Axes

from stochpop import progress
from stochpop.report import language, style, wording
from stochpop.version import __version__

REPORT = "report.html"


class Picture(NamedTuple):
    description: str
    address: str


def save_figures(figures: Iterable[tuple[str, Axes]], folder: Path) -> dict[str, Picture]:
    """Write each figure as a file of its own, and return them ready to embed."""
    (folder / "figures").mkdir(exist_ok=True)
    pictures: dict[str, Picture] = {}
    for name, axes in figures:
        progress.report("Drawing", len(pictures), len(pictures) + 2)
        content = style.png_of(axes)
        (folder / "figures" / f"{name}.png").write_bytes(content)
        address = "data:image/png;base64," + base64.b64encode(content).decode()
        pictures[name] = Picture(axes.get_title("left"), address)
    return pictures


def write_page(template: str, folder: Path, **values: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("stochpop.report"),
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
        "retold": language.retold,
        "span": wording.span,
        "title_of": lambda name: wording.label_of(name).title,
    }
    environment.globals |= {"say": language.say, "language": language.current()}
    page = environment.get_template(template).render(version=__version__, **values)
    (folder / REPORT).write_text(page, encoding="utf-8")
