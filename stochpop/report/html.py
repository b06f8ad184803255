"""Filling the HTML templates. A page embeds its figures, so it can be forwarded alone."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2
from jinja2.bccache import Bucket
from markupsafe import Markup

from stochpop.data.reading.labels.text import words
from stochpop.report import figure_process, wording
from stochpop.report.figure_process import Files
from stochpop.report.sketches import Sketch
from stochpop.support import cache as kept
from stochpop.support import language, progress
from stochpop.support.folders import REPORT
from stochpop.support.version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from stochpop.report.rendering import Renderer

_TEMPLATES = Path(__file__).parent / "templates"
_OPTIONS: dict[str, Any] = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True}


class Picture(NamedTuple):
    description: str
    address: str


Pictures = Callable[[Path], dict[str, Picture]]


def start_figures(
    figures: Iterable[tuple[str, Axes | Sketch]],
    source: str = "",
    formats: Sequence[str] = (),
) -> Pictures:
    """Begin `save_figures`, and return the function that finishes it in a folder."""
    process = figure_process.current()

    @cache
    def renderer() -> Renderer:
        from stochpop.report.rendering import Renderer  # Matplotlib is slow to import

        return Renderer()

    def drawn(figure: Axes | Sketch, sent: Future[Files | None] | None = None) -> Files:
        return (sent and sent.result()) or renderer().files(figure, source, formats)

    started: dict[str, Files | Callable[[], Files]] = {}
    for name, figure in figures:
        progress.report("Drawing", len(started), len(started) + 2)
        if process and isinstance(figure, Sketch):
            started[name] = partial(drawn, figure, process.submit(figure, source, formats))
        else:
            started[name] = drawn(figure)

    def saved(folder: Path, name: str, title: str, files: dict[str, bytes]) -> Picture:
        (folder / "figures").mkdir(exist_ok=True)
        for ending, content in files.items():
            (folder / "figures" / f"{name}.{ending}").write_bytes(content)
        return Picture(title, "data:image/png;base64," + base64.b64encode(files["png"]).decode())

    return lambda folder: {
        name: saved(folder, name, *(x() if callable(x) else x)) for name, x in started.items()
    }


def save_figures(
    figures: Iterable[tuple[str, Axes | Sketch]], folder: Path, formats: Sequence[str] = ()
) -> dict[str, Picture]:
    """Write each figure as PNG and in any further `formats`, and return them ready to embed."""
    return start_figures(figures, formats=formats)(folder)


class _CompiledTemplates(jinja2.BytecodeCache):
    """Jinja checks that an entry is of the same template and the same Python."""

    def _path(self, bucket: Bucket) -> Path:
        key = bucket.key, jinja2.__version__, _OPTIONS
        return kept.entry("programs", "template", key)

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):  # a cache that does not work only costs time
            bucket.bytecode_from_string(kept.read(self._path(bucket)))

    def dump_bytecode(self, bucket: Bucket) -> None:
        kept.write(self._path(bucket), bucket.bytecode_to_string())


def write_page(template: str, folder: Path, file: str = REPORT, /, **values: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        bytecode_cache=_CompiledTemplates(),
        undefined=jinja2.StrictUndefined,
        **_OPTIONS,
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
