"""Age groups as users write them: `0-15,16-66,67+`."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from stochpop.support.axes import OPEN_AGE
from stochpop.support.errors import StochpopError


class AgeGroup(NamedTuple):
    first: int
    last: int  # `OPEN_AGE` for an open group

    def __str__(self) -> str:
        if self.last == OPEN_AGE:
            return f"{self.first}+"
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"


def _group(text: str) -> AgeGroup:
    found = re.fullmatch(r"([0-9]{1,3})\s*(?:(\+)|[-\u2013]\s*([0-9]{1,3}))?", text.strip())
    if not found:
        raise StochpopError(f"{text!r} is not an age group. Write them as in 0-15,16-66,67+.")
    first, is_open = int(found[1]), bool(found[2])
    last = OPEN_AGE if is_open else int(found[3] or first)
    if first > OPEN_AGE or (last >= OPEN_AGE and not is_open):
        raise StochpopError(
            f"The age group {text.strip()} is too old: single ages end at {OPEN_AGE - 1}, before "
            f"{OPEN_AGE}+. Write an open group, such as 85+."
        )
    if last < first:
        raise StochpopError(f"The age group {text.strip()} ends before it starts.")
    return AgeGroup(first, last)


def parse(ages: str | Sequence[str]) -> tuple[AgeGroup, ...]:
    """They may leave ages out, but not count any twice."""
    texts = ages.split(",") if isinstance(ages, str) else ages
    if not isinstance(texts, Sequence) or not texts:
        raise StochpopError("Give age groups, as in 0-15,16-66,67+.")
    groups = tuple(_group(str(text)) for text in texts)
    for younger, older in pairwise(sorted(groups)):
        if older.first <= younger.last:
            raise StochpopError(f"The age groups {younger} and {older} overlap.")
    return groups
