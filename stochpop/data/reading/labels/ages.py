"""Labels of age."""

import re
from collections.abc import Sequence
from functools import lru_cache

from stochpop.data.reading.labels.text import is_total, is_unknown, plain, without_bare_marks
from stochpop.data.reading.labels.vocabulary import any_of
from stochpop.data.table import NO_LIMIT

Ages = tuple[int, int]  # first and last, inclusive

ALL: Ages = (0, NO_LIMIT)
# Two marks that lie beyond every real age, and never reach a finished table.
UNKNOWN: Ages = (NO_LIMIT + 1, NO_LIMIT + 1)
REST: Ages = (NO_LIMIT + 2, NO_LIMIT + 2)  # Eurostat's open group, which starts where ages end
OLDEST = 130
# Those who are born during the year, in a table by the age at its start.
UNBORN: Ages = (NO_LIMIT + 3, NO_LIMIT + 3)

_FILLER = re.compile(rf"\b{any_of('age.unit')}(?:\b|(?<=^y))|(?<=\d)-?(?={any_of('age.unit')}\b)")
_N = r"(\d{1,3})"
_SINGLE = re.compile(rf"x?{_N}(?:[.,]0+)?")
_RANGE = re.compile(rf"\[?{_N} ?(?:-+|~|{any_of('age.to')}|\.\.) ?{_N}\]?|\[{_N}, ?{_N}\]")
_HALF_OPEN = re.compile(rf"\[{_N} ?[,;-] ?{_N}\)|{_N} ?(?:{any_of('age.to_under')}|- ?<) ?{_N}")
_FROM = re.compile(
    rf"{_N} ?(?:\+|{any_of('age.and_over')}|(?:y|o|i|and|or|&) ?\+|& ?over)"
    rf"|(?:{any_of('age.from')}|>=|≥|\+) ?{_N}"
)
_OVER = re.compile(rf"(?:{any_of('age.over')}|>) ?{_N}")
_UNDER = re.compile(rf"(?:{any_of('age.under')}|<) ?{_N}")
_UP_TO = re.compile(rf"(?:{any_of('age.up_to')}|<=|≤) ?{_N}|{_N} ?(?:-|{any_of('age.and_under')})")
_WITHOUT_END = re.compile(rf"{_N} ?-")  # `14-` is the young, and Finland's `100 -` the old
_LOWEST_START_WITHOUT_END = 65
_FIRST_OF_MOTHERS, _LAST_OF_MOTHERS = range(10, 16), range(40, 56)  # where those groups start
_FIRST_YEAR = re.compile(any_of("age.first_year"))


def _core(label: str) -> str:
    text = re.sub(r"\b(un|one)\b", "1", plain(label).lstrip(". "))  # dots indent the US Census's
    return " ".join(_FILLER.sub(" ", _FILLER.sub(" ", text).replace("_", " ")).split())


def _numbers(pattern: re.Pattern[str], text: str) -> list[int]:
    found = pattern.fullmatch(text)
    return [int(number) for number in found.groups() if number] if found else []


@lru_cache(maxsize=4096)
def parse_age(label: str) -> Ages | None:
    return _age(label) or _age(without_bare_marks(label))


def _age(label: str) -> Ages | None:
    if not label or is_total(label):
        return ALL
    if is_unknown(label):
        return UNKNOWN
    if _FIRST_YEAR.fullmatch(plain(label)):
        return 0, 0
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
    elif (n := _numbers(_WITHOUT_END, text)) and n[0] >= _LOWEST_START_WITHOUT_END:
        first, last = n[0], NO_LIMIT
    elif n := _numbers(_UP_TO, text):
        first, last = 0, n[0]
    else:
        return None
    return (first, last) if first <= min(last, OLDEST) and not OLDEST < last < NO_LIMIT else None


def parse_ages(labels: Sequence[str]) -> list[Ages | None]:
    """The ages of each label. After `60-64`, people write `over 65` and mean 65 and over."""
    ages = [UNBORN if _core(x) in ("birth", "-1") else parse_age(x) for x in labels]
    ranges = {age for age in ages if age and age[0] < age[1] < NO_LIMIT}
    starts = {age[0] for age in ages if age}
    if (
        len(ranges) > 2
        and sum(last in starts for _, last in ranges) >= len(ranges) - 1
        and (not any(age and age[0] == age[1] for age in ages if age != UNKNOWN))
    ):  # 0-1, 1-5, 5-10: each ends where the next starts
        ages = [(age[0], age[1] - 1) if age in ranges else age for age in ages]
    ends = {age[1] for age in ages if age}
    for index, (label, age) in enumerate(zip(labels, ages, strict=True)):
        if age and age[0] - 2 in ends and age[0] - 1 not in ends and _OVER.fullmatch(_core(label)):
            ages[index] = (age[0] - 1, NO_LIMIT)
    return ages


def leave_a_gap(labels: Sequence[str]) -> bool:
    """Whether these labels split people by age, and neither cover everyone nor have a total."""
    found = parse_ages(labels)
    ages = sorted(x for x in found if x and x[0] <= OLDEST)
    are_mothers = bool(ages) and ages[0][0] in _FIRST_OF_MOTHERS and ages[-1][0] in _LAST_OF_MOTHERS
    reached = ages[0][0] - 1 if are_mothers else -1
    for first, last in ages:
        reached = max(reached, last) if first <= reached + 1 else reached
    if len(ages) < 2 and reached < 0:
        return False
    return reached < (ages[-1][1] if are_mothers or REST in found else NO_LIMIT)


def is_bare(label: str) -> bool:
    """Whether the label is only a number, which does not say where its group ends."""
    return bool(_SINGLE.fullmatch(plain(label)))
