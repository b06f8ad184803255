"""Labels of time."""

import re
from functools import lru_cache
from typing import NamedTuple

from stochpop.data.reading.labels.text import plain


class Period(NamedTuple):
    """A year, a run of years, a part of a year or a day. Month and day are those of its start."""

    year: int
    month: int = 1
    day: int = 1
    years: int = 1  # 0 for a quarter, a month or the like


_MONTHS = (
    "ene enero jan january gener|feb febrero february|mar marzo march|abr abril apr april|"
    "may mayo|jun junio june|jul julio july|ago agosto aug august|"
    "sep sept septiembre setiembre september|oct octubre october|nov noviembre november|"
    "dic diciembre dec december"
)
MONTHS = {name: n for n, names in enumerate(_MONTHS.split("|"), 1) for name in names.split()}

_Y = r"(1[6-9]\d\d|2[0-3]\d\d)"
_FOOTNOTE = re.compile(r"\s*(\*+|\((\*+|\d|[a-z. ]+)\)|(?<=\d{4}) ?[pebr]|provisional)$")
_CLOCK = re.compile(r"[t ]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d(:?\d\d)?)?$")
_YEAR = re.compile(rf"(?:x|y|yr|year |ano )?{_Y}(?:[.,]0+|\+)?")
_GROUPED_YEAR = re.compile(r"([12])[., ](\d{3})")
_MID_YEAR = re.compile(rf"{_Y}[.,]5")
# Where borders change, the HMD counts 1 January twice: `1959-` in the old ones, `1959+` in the new.
_BEFORE_A_CHANGE = re.compile(rf"{_Y}-")
_RUN = re.compile(rf"{_Y} ?[-/] ?{_Y}")
_YEAR_FIRST = re.compile(rf"{_Y}[-/.](\d\d?)[-/.](\d\d?)|{_Y}(\d\d)(\d\d)")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.]{_Y}")
_PART = re.compile(rf"{_Y}[ -]?([stqm-])(\d\d?)")
_MONTHS_IN = {"s": 6, "t": 3, "q": 3, "m": 1, "-": 1}


@lru_cache(maxsize=4096)
def parse_period(label: str) -> Period | None:
    text = _CLOCK.sub("", _FOOTNOTE.sub("", plain(label)))
    if found := _GROUPED_YEAR.fullmatch(text):
        text = found[1] + found[2]
    if re.fullmatch(r"\d\.\d{0,3}0*e\+?0?3", text):
        text = f"{float(text):.0f}"
    if found := _YEAR.fullmatch(text):
        return Period(int(found[1]))
    if found := _BEFORE_A_CHANGE.fullmatch(text):
        return Period(int(found[1]) - 1, month=12, years=0)
    if found := _MID_YEAR.fullmatch(text):
        return Period(int(found[1]), month=7)
    if found := _RUN.fullmatch(text):
        return _run(int(found[1]), int(found[2]))
    if found := _YEAR_FIRST.fullmatch(text):
        return _day(*(int(number) for number in found.groups() if number))
    if found := _YEAR_LAST.fullmatch(text):
        # Only 1 January and 31 December matter, and they read the same in either order.
        day, month, year = map(int, found.groups())
        return _day(year, month, day) or _day(year, day, month)
    if found := _PART.fullmatch(text):
        month = (int(found[3]) - 1) * _MONTHS_IN[found[2]] + 1
        return Period(int(found[1]), month, years=0) if 1 <= month <= 12 else None
    return _in_words(text)


def _run(first: int, last: int) -> Period | None:
    """The UN's 2015-2020 and the HMD's 2015-2019 are the same five years."""
    span = last - first
    return Period(first, years=span + span % 5 // 4) if span in (4, 5, 9, 10) else None


def _day(year: int, month: int, day: int) -> Period | None:
    return Period(year, month, day) if 1 <= month <= 12 and 1 <= day <= 31 else None


def _in_words(text: str) -> Period | None:
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th|o|ro)\b", "", text))
    parts = [part for part in parts if part not in ("a", "de", "del", "of", "on", "at")]
    years = [int(part) for part in parts if re.fullmatch(_Y, part)]
    months = [MONTHS[part] for part in parts if part in MONTHS]
    days = [int(part) for part in parts if part.isdecimal() and len(part) <= 2]
    if len(years) != 1 or len(months) != 1 or len(days) > 1 or len(parts) != 2 + len(days):
        return None
    return _day(years[0], months[0], days[0]) if days else Period(years[0], months[0], years=0)
