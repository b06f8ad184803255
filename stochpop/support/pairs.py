"""Options that are written as LEFT=RIGHT."""

import re
from collections.abc import Iterable

from stochpop.support.errors import StochpopError

PAIRS = {"select": "COLUMN=LABEL, once for each column", "rename": "OLD=NEW, once for each label"}


def pairs_of(option: str, pairs: Iterable[str]) -> dict[str, str]:
    """From the texts `COLUMN=LABEL` of `select`, or `OLD=NEW` of `rename`."""
    found: dict[str, str] = {}
    for pair in pairs:
        # Labels of age may hold a sign, as `>=85` does.
        sides = re.split(r"(?<![<>])=", pair, maxsplit=1)
        if len(sides) < 2 or sides[0] in found:
            raise StochpopError(f"--{option} takes {PAIRS[option]}, not {pair!r}.")
        found[sides[0]] = sides[1]
    return found
