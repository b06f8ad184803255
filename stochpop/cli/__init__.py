"""The `stochpop` command: arguments in, exit status out."""

from stochpop.cli import interrupts


def main() -> None:
    interrupts.watch()  # before any slow import
    from stochpop.cli.commands import dispatch

    dispatch()
