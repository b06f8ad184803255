"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from stochpop import limits

DEFAULT_MODEL = "ine-2026"

Model = Annotated[
    str, typer.Argument(help="A shipped model's name, a model folder, or a result folder.")
]
Data = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE...", help="Tables of a base population or history to supply."),
]
Draws = Annotated[
    int, typer.Option(help=f"Simulated futures, {limits.MIN_DRAWS} to {limits.MAX_DRAWS}.")
]
Seed = Annotated[int, typer.Option(help="One seed gives one result.")]
Until = Annotated[
    int | None, typer.Option(metavar="YEAR", help="The last year. Default: the model's horizon.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The result folder.")]


def repeat_data_flag(arguments: list[str]) -> list[str]:
    """Turn `--data a b` into `--data a --data b`, which is what the parser understands."""
    repeated: list[str] = []
    in_list = False
    for argument in arguments:
        if argument.startswith("-"):
            in_list = argument == "--data" or argument.startswith("--data=")
        elif in_list and repeated[-1] != "--data":
            repeated.append("--data")
        repeated.append(argument)
    return repeated
