"""`stochpop cache`."""

from typing import Annotated

import typer

from stochpop.cli import terminal
from stochpop.support import cache as kept

_KINDS = {
    "Compiled programs": ("programs", "compiled"),
    "Fits, scenarios and tables": ("results",),
    "Unfinished runs and downloads": ("draws", "downloads"),
}


def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Remove all that is not in use.")] = False,
) -> None:
    """Show what is kept to make later runs faster, or clear it."""
    limit = kept.limit_bytes()
    if clear:
        from stochpop.regions.store import remove_unused

        kept.trim(0)
        remove_unused(kept.folder() / "draws", 0)
        for path, _ in kept.files_in(["downloads"]):
            path.unlink(missing_ok=True)
    lines = [f"Folder: {kept.folder()}"]
    for title, kinds in _KINDS.items():
        lines.append(f"{title}: {sum(x.st_size for _, x in kept.files_in(kinds)) / 1e6:,.1f} MB")
    lines.append(
        f"The first two are limited to {limit / 1e9:g} GB. STOCHPOP_CACHE_GB changes that."
    )
    terminal.console().print(*lines, sep="\n", soft_wrap=True)
