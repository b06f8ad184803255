"""Labels of age."""

import re
from collections.abc import Sequence
from functools import lru_cache

from stochpop.data.reading.labels.text import is_total, is_unknown, plain
from stochpop.data.table import NO_LIMIT

Ages = tuple[int, int]  # first and last, inclusive

ALL: Ages = (0, NO_LIMIT)
# Two marks that lie beyond every real age, and never reach a finished table.
UNKNOWN: Ages = (NO_LIMIT + 1, NO_LIMIT + 1)
REST: Ages = (NO_LIMIT + 2, NO_LIMIT + 2)  # Eurostat's open group, which starts where ages end
OLDEST = 130

_FILLER = re.compile(
    r"\b(?:de edad|of age|a(?:n|ni|ny|\W)?os?|anys?|years?|yrs?|old|aged?|ages|edad(?:es)?)\b"
    r"|^(?:de|from|entre)\b|^y(?=[\d_])"
)
_N = r"(\d{1,3})"
_SINGLE = re.compile(rf"x?{_N}(?:[.,]0+)?")
_RANGE = re.compile(rf"\[?{_N} ?(?:-+|a|to|y|t|\.\.) ?{_N}\]?|\[{_N}, ?{_N}\]")
_HALF_OPEN = re.compile(rf"\[{_N} ?[,;-] ?{_N}\)")
_FROM = re.compile(
    rf"{_N} ?(?:\+|plus|(?:y|o|i|and|or|&) ?(?:mas|mes|over|more|older|above|up|\+)|en adelante)"
    rf"|(?:ge|>=|≥|\+) ?{_N}"
)
_OVER = re.compile(rf"(?:gt|>|over|more than|older than|mas de|mayor(?:es)? de) ?{_N}")
_UNDER = re.compile(rf"(?:lt|<|under|below|less than|menos de|menor(?:es)? de) ?{_N}")
_UP_TO = re.compile(
    rf"(?:le|<=|≤|hasta|up to) ?{_N}|{_N} ?(?:-|(?:y|o|and|or) (?:menos|under|less|younger))"
)


def _core(label: str) -> str:
    text = re.sub(r"\bun\b|\bone\b", "1", plain(label))
    return " ".join(_FILLER.sub(" ", _FILLER.sub(" ", text).replace("_", " ")).split())


def _numbers(pattern: re.Pattern[str], text: str) -> list[int]:
    found = pattern.fullmatch(text)
    return [int(number) for number in found.groups() if number] if found else []


@lru_cache(maxsize=4096)
def parse_age(label: str) -> Ages | None:
    if not label or is_total(label):
        return ALL
    if is_unknown(label):
        return UNKNOWN
    text = _core(label)
    if text in ("open", "open-ended class"):
        return REST
    if n := _numbers(_SINGLE, text):
        first, last = n[0], n[0]
    elif n := _numbers(_RANGE, re.sub(r"(?<=\d) (?=\d)", "-", text) if "_" in label else text):
        first, last = n
    elif n := _numbers(_HALF_OPEN, text):
        first, last = n[0], n[1] - 1
    elif n := _numbers(_FROM, text):
        first, last = n[0], NO_LIMIT
    elif n := _numbers(_OVER, text):
        first, last = n[0] + 1, NO_LIMIT
    elif n := _numbers(_UNDER, text):
        first, last = 0, n[0] - 1
    elif n := _numbers(_UP_TO, text):
        first, last = 0, n[0]
    else:
        return None
    return (first, last) if first <= min(last, OLDEST) and not OLDEST < last < NO_LIMIT else None


def parse_ages(labels: Sequence[str]) -> list[Ages | None]:
    """The ages of each label. After `60-64`, people write `over 65` and mean 65 and over."""
    ages = [parse_age(label) for label in labels]
    ends = {age[1] for age in ages if age}
    for index, (label, age) in enumerate(zip(labels, ages, strict=True)):
        if age and age[0] - 2 in ends and age[0] - 1 not in ends and _OVER.fullmatch(_core(label)):
            ages[index] = (age[0] - 1, NO_LIMIT)
    return ages


def is_bare(label: str) -> bool:
    """Whether the label is only a number, which does not say where its group ends."""
    return bool(_SINGLE.fullmatch(plain(label)))
