"""`stochpop compare` and `models`."""

from pathlib import Path
from typing import Annotated

import typer
from rich.padding import Padding

import stochpop
from stochpop.cli import terminal
from stochpop.cli.computing import computing
from stochpop.cli.options import Lang, Out


def compare(
    items: Annotated[
        list[str],
        typer.Argument(
            metavar="ITEM...",
            help="Each a model, MODEL:SCENARIO, a result folder, or a table of a projection.",
        ),
    ],
    data: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE...", help="What was observed. For Spain, INE's figures ship."),
    ] = None,
    region: Annotated[str | None, typer.Option(help="Which region, if there are several.")] = None,
    lang: Lang = "en",
    out: Out = Path("results/compare"),
) -> None:
    """Set projections side by side, and beside what happened."""
    with computing(out):
        from stochpop.cli.summaries import show_comparison

        comparison = stochpop.compare(items, observed=data or [], region=region)
        comparison.save(out, lang=lang)
    show_comparison(comparison, out)


def models() -> None:
    """List the shipped models and their scenarios."""
    import tomllib

    from stochpop.modelfile.shipped import MODEL_FILE, shipped_folder, shipped_names
    from stochpop.modelfile.standard_scenarios import SETS

    console = terminal.console()
    for name in shipped_names():
        # The keys are read as they stand, because checking them needs JAX.
        keys = tomllib.loads((shipped_folder() / name / MODEL_FILE).read_text("utf-8"))
        scenarios: dict[str, object] = {}
        for source in keys.get("standard_scenarios", ()):
            scenarios |= SETS[source](keys["base_year"], keys["migration"]["method"])
        console.print(name, style="bold")
        lines = [keys["title"], f"Scenarios: {', '.join(scenarios | keys.get('scenarios', {}))}"]
        if needs := keys.get("regions", {}).get("needs"):
            lines.append(f"Needs --data. {needs}")
        console.print(Padding("\n".join(lines), (0, 0, 1, 2), expand=False))
