"""`stochpop plot`."""

from pathlib import Path
from typing import Annotated

import typer

import stochpop
from stochpop.cli import terminal
from stochpop.cli.computing import computing
from stochpop.cli.options import Lang, Until
from stochpop.support import folders
from stochpop.support.errors import StochpopError


def _forecast(name: str, draws: int | None, until: int | None) -> "stochpop.Projection":
    """A result folder gives the forecast that it holds, unless another is asked for."""
    from stochpop.modelfile.shipped import MODEL_FILE, locate

    folder, model = locate(name), stochpop.load(name)
    record = {} if (folder / MODEL_FILE).is_file() else folders.read_record(folder)
    until = until or record.get("until")
    found: stochpop.Projection
    if record.get("kind") == "projection" and draws is None:
        found = model.project(until=until)
    else:
        found = model.forecast(
            draws or record.get("draws") or 1000, record.get("seed") or 0, until=until
        )
    return found.region(record["region"]) if record.get("region") else found


def plot(
    items: Annotated[
        list[str], typer.Argument(metavar="MODEL...", help="Each a result folder or a model.")
    ],
    indicator: Annotated[
        str | None,
        typer.Option(help="An indicator, or an age group such as 67+. Default: population."),
    ] = None,
    region: Annotated[
        list[str] | None, typer.Option(help="A region or town to show. May be repeated.")
    ] = None,
    index: Annotated[
        bool, typer.Option("--index", help="Show each with 100 at the start.")
    ] = False,
    pyramid: Annotated[
        int | None, typer.Option(metavar="YEAR", help="Draw that year's pyramid instead.")
    ] = None,
    title: Annotated[str, typer.Option(metavar="TEXT", help="Default: the indicator's.")] = "",
    draws: Annotated[
        int | None, typer.Option(help="Simulated futures. Default: the result's, or 1000.")
    ] = None,
    until: Until = None,
    lang: Lang = "en",
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ending in .png, .svg or .pdf.")] = Path(
        "figure.png"
    ),
) -> None:
    """Draw one figure to publish, of one or more places or forecasts."""
    folders.figure_formats([out.suffix.removeprefix(".")])
    if pyramid is not None and (indicator or index or len(items) * len(region or [1]) > 1):
        raise StochpopError("A pyramid is of one place, and goes with no --indicator or --index.")
    with computing(None):
        from stochpop.report import fans, publishing, style

        results = [_forecast(x, draws, until) for x in items]
        outcomes = [(x.region(y) if y else x)._outcome for x in results for y in region or [""]]
        if pyramid is None:
            said = indicator or "population", None, index, {"title": title}, lang
            axes = publishing.of_any(outcomes, *said, style.new_axes)
        else:
            with outcomes[0].speaking(lang):
                axes = fans.pyramid(outcomes[0], pyramid)
                style.retitle(axes, title or axes.get_title("left"))
        out.parent.mkdir(parents=True, exist_ok=True)
        style.save(axes, out, out.suffix.removeprefix(".").lower())
    terminal.console().print(f"Figure: {out}", soft_wrap=True)
