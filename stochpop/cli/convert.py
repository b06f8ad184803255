"""`stochpop convert`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from stochpop.cli import terminal
from stochpop.support.pairs import pairs_of


def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table, in any format we read.")],
    measure: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="What the file measures, if it does not say; or the one to keep."
        ),
    ] = None,
    year: Annotated[
        int | None, typer.Option(help="The year, if the file names none; or the one to keep.")
    ] = None,
    region: Annotated[
        str | None, typer.Option(help="The region, if the file names none; or the one to keep.")
    ] = None,
    decimal: Annotated[
        str | None,
        typer.Option(metavar="point|comma", help="The decimal mark, if the numbers do not tell."),
    ] = None,
    scale: Annotated[
        float | None,
        typer.Option(help="A factor for the values: 1000 for thousands, 0.001 for per 1,000."),
    ] = None,
    origin: Annotated[
        str | None,
        typer.Option(
            metavar="first|second",
            help="Which side of a matrix of moves is the origin. The first is the outer or left.",
        ),
    ] = None,
    select: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=LABEL", help="Keep only rows with this label. Repeatable."),
    ] = None,
    day: Annotated[
        str | None,
        typer.Option(
            metavar="MM-DD",
            help="The day of the population, if the file does not say; or the one to keep.",
        ),
    ] = None,
    sex: Annotated[
        str | None,
        typer.Option(
            metavar="male|female", help="The sex, if the file names none; or the one to keep."
        ),
    ] = None,
    rename: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OLD=NEW",
            help="Read the label or heading OLD as NEW. NEW may be 'ignore'. Repeatable.",
        ),
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Such as windows-1250, if the letters come out wrong."),
    ] = None,
) -> None:
    """Print a statistics office's table, or your own, as tidy CSV."""
    selected, renamed = pairs_of("select", select or []), pairs_of("rename", rename or [])
    from stochpop.data.reading import read
    from stochpop.data.reading.writing import public_to_csv

    frame = read(
        file,
        measure=measure,
        year=year,
        region=region,
        decimal=decimal,
        scale=scale,
        origin=origin,
        select=selected,
        day=day,
        sex=sex,
        rename=renamed,
        encoding=encoding,
    )
    for note in frame.attrs["notes"]:
        terminal.note(f"Note: {note}")
    # UTF-8 whatever the terminal's code page, since the output usually goes to a file.
    sys.stdout.buffer.write(public_to_csv(frame).encode())
    sys.stdout.flush()
