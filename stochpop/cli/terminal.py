"""Messages and progress. They go to standard error, so that results can be piped."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from stochpop.support import progress


def console(stderr: bool = False) -> Console:
    # Users' text is never markup.
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def complain(message: str) -> None:
    console(stderr=True).print(message, style="red", soft_wrap=True)


def note(message: str) -> None:
    console(stderr=True).print(message, soft_wrap=True)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Bars on a terminal; one line for each stage in a log."""
    errors = console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    bars = Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal)
    tasks: dict[str, TaskID] = {}

    def show(stage: str, done: int, total: int) -> None:
        if stage not in tasks:
            for earlier in tasks.values():
                bars.update(earlier, visible=False)
            tasks[stage] = bars.add_task(stage)
            if not errors.is_terminal:
                print(f"{stage}...", file=sys.stderr)
        bars.update(tasks[stage], completed=done, total=total, visible=True)

    with bars, progress.listening(show):
        yield
