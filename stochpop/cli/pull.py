"""`stochpop pull`."""

from pathlib import Path
from typing import Annotated

import typer

from stochpop.cli import terminal


def pull(
    country: Annotated[
        str, typer.Argument(metavar="[COUNTRY]", help="A two-letter code or a name.")
    ] = "ES",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder. By default, data-COUNTRY.")
    ] = None,
    tables: Annotated[
        str | None,
        typer.Option(
            metavar="SET",
            help="ine (the default for Spain), ine-provinces, ine-projection, or eurostat (the "
            "default elsewhere).",
        ),
    ] = None,
    base_url: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A mirror, in place of the publisher's scheme and host."),
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to wait for a silent server.")
    ] = 120,
) -> None:
    """Download a country's tables from INE or Eurostat, as published and as tidy CSV."""
    from stochpop.data import downloads

    with terminal.showing_progress():
        pulled = downloads.pull(country, out, tables=tables, base_url=base_url, timeout=timeout)
    for entry in pulled.entries:
        if "problem" in entry:
            terminal.complain(f"{entry['name']}: saved, but not converted. {entry['problem']}")
        else:
            print(f"{pulled.folder / entry['tidy']}: {entry['years'][0]}-{entry['years'][1]}")
    for name, reply in zip(pulled.lacking, pulled.replies, strict=True):
        terminal.note(f"The publisher gave no values for: {name}. {reply}")
    terminal.note(
        f"The address, date and hash of each download are in {pulled.folder / 'run.json'}."
    )
    if any("problem" in entry for entry in pulled.entries):
        raise typer.Exit(1)
