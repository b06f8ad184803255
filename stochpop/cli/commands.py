"""The commands. They import the library only when they run, so that mistakes are told quickly."""

import io
import sys
from typing import Annotated

import typer

from stochpop.cli import (
    asking,
    backtesting,
    caching,
    comparing,
    convert,
    options,
    plotting,
    projecting,
    pull,
    starting,
    terminal,
)
from stochpop.cli.help import EXAMPLES, Command, Commands
from stochpop.support.errors import StochpopError
from stochpop.support.version import __version__

app = typer.Typer(cls=Commands, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (
    projecting.run,
    projecting.project,
    projecting.fit,
    asking.explain,
    asking.solve,
    asking.recover,
    plotting.plot,
    comparing.compare,
    backtesting.backtest,
    comparing.models,
    starting.new,
    convert.convert,
    pull.pull,
    caching.cache,
):
    example = f"stochpop {command.__name__} {EXAMPLES[command.__name__]}"
    app.command(cls=Command, epilog=f"Example: {example}")(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"stochpop {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Probabilistic population projection: fan charts around an official scenario."""


def dispatch() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal has every letter
    try:
        app(options.repeat_data_flag(sys.argv[1:]), prog_name="stochpop")
    except (StochpopError, OSError) as error:
        terminal.complain(f"Error: {error}")
        sys.exit(1)
    except MemoryError:
        terminal.complain("Error: out of memory. Ask for fewer draws or give a smaller table.")
        sys.exit(1)
