"""Labels of time."""

import calendar
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from stochpop.data.reading.labels.text import plain, words
from stochpop.data.reading.labels.vocabulary import any_of, in_order


class Period(NamedTuple):
    """A year, a run of years, a part of a year or a day. Month and day are those of its start."""

    year: int
    month: int = 1
    day: int = 1
    years: int = 1  # 0 for a quarter, a month or the like


_MONTHS = [re.compile(names) for names in in_order("time.months")]

_Y = r"(1[6-9]\d\d|2[0-3]\d\d)"
_FOOTNOTE = re.compile(
    r"\s*(\*+|\((\*+|\d|[a-z. ]+)\)|(?<=\d{4}) ?[pebr]|provisional|\[yr\d{4}\])$"
)
_CLOCK = re.compile(r"[t ]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d(:?\d\d)?)?$")
_AFTER = rf" ?(?:{any_of('time.year')}|年|\u1102\u1167\u11ab)"  # the last is Korean, decomposed
_YEAR = re.compile(rf"(?:x|y|{any_of('time.year')} ?)?{_Y}(?:[.,]0+|[+-]|jj00|-a1|{_AFTER})?")
_GROUPED_YEAR = re.compile(r"([12])[., ](\d{3})")
_MID_YEAR = re.compile(rf"{_Y}[.,]5|mid[ -]?(?:year )?{_Y}")
_SPLIT_YEAR = re.compile(rf"{_Y} ?(?:/ ?(?:\d\d)?|- ?\d\d)(\d\d)")
_RUN = re.compile(rf"{_Y} ?[-/] ?{_Y}")
_YEAR_FIRST = re.compile(rf"{_Y}[-/.](\d\d?)[-/.](\d\d?)|{_Y}(\d\d)(\d\d)")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.]{_Y}")
_PART = re.compile(rf"{_Y}[ -]?([stqkm-]|kw|mm|\.(?=\d\d))(\d\d?)")
_PART_FIRST = re.compile(rf"^([qtk][1-4])[ -]{_Y}$")
_MONTHS_IN = {"s": 6, "t": 3, "q": 3, "k": 3, "kw": 3, "m": 1, "mm": 1, "-": 1, ".": 1}
_ORDINAL = re.compile(rf"(?<=\d)({any_of('time.ordinal')}\b|°)")
_FILLER = re.compile(any_of("time.filler"))
_MONTH = "|".join(month.pattern for month in _MONTHS)
_D = rf"(\d\d?)(?: ?{any_of('time.ordinal')})?"
_DAY = re.compile(rf"\b(?:{_D} ?(?:de |of )?({_MONTH})|({_MONTH})(?: ?{_D})?)\b")
_NAMED_DAYS = {
    "01-01": re.compile(rf"\b{any_of('time.year_start')}\b"),
    "07-01": re.compile(rf"\b{any_of('time.mid_year')}\b"),
    "12-31": re.compile(rf"\b{any_of('time.year_end')}\b"),
}
_DAYS_OF_BARE_MONTHS = {1: 1, 7: 1, 12: 31}
_MEAN, _MEAN_OF_YEAR, _PERIOD_END = (
    re.compile(rf"\b{any_of(f'time.{key}')}\b") for key in ("mean", "mean_of_year", "period_end")
)
_SUBJECT = f"(?:{any_of('measure.population')}|{any_of('unit.figures')})"
_OF_THE_VALUES = rf"(?:^|{any_of('remark')} |{_SUBJECT} (?:\w+ ){{0,3}}){any_of('time.as_at')}"
_REFERENCE = re.compile(rf"\b(?:{any_of('time.reference')}|{_OF_THE_VALUES})\b")
_ABOUT_THE_FILE = re.compile(rf"\b{any_of('time.dated')}\b.*")


@lru_cache(maxsize=4096)
def parse_period(label: str) -> Period | None:
    text = _CLOCK.sub("", _FOOTNOTE.sub("", plain(label)))
    if found := _GROUPED_YEAR.fullmatch(text):
        text = found[1] + found[2]
    if re.fullmatch(r"\d\.\d{0,3}0*e\+?0?3", text):
        text = f"{float(text):.0f}"
    if found := _YEAR.fullmatch(text):
        return Period(int(found[1]))
    if found := _MID_YEAR.fullmatch(text):
        return Period(int(found[1] or found[2]), month=7)
    if is_split_year(label):
        return Period(int(text[:4]))
    if found := _RUN.fullmatch(text):
        return _run(int(found[1]), int(found[2]))
    if found := _YEAR_FIRST.fullmatch(text):
        return _day(*(int(number) for number in found.groups() if number))
    if found := _YEAR_LAST.fullmatch(text):
        # Only 1 January and 31 December matter, and they read the same in either order.
        day, month, year = map(int, found.groups())
        return _day(year, month, day) or _day(year, day, month)
    if found := _PART.fullmatch(_PART_FIRST.sub(r"\2\1", text)):
        month = (int(found[3]) - 1) * _MONTHS_IN[found[2]] + 1
        return Period(int(found[1]), month, years=0) if 1 <= month <= 12 else None
    return _in_words(text)


def _run(first: int, last: int) -> Period | None:
    """The UN's 2015-2020 and the HMD's 2015-2019 are the same five years."""
    span = last - first
    return Period(first, years=span + span % 5 // 4) if span in (4, 5, 9, 10) else None


def _day(year: int, month: int, day: int) -> Period | None:
    return Period(year, month, day) if 1 <= month <= 12 and 1 <= day <= 31 else None


def _month(word: str) -> int | None:
    return next((n for n, names in enumerate(_MONTHS, 1) if names.fullmatch(word)), None)


def _in_words(text: str) -> Period | None:
    parts = [
        x for x in re.findall(r"\d+|[a-z]+", _ORDINAL.sub("", text)) if not _FILLER.fullmatch(x)
    ]
    years = [int(part) for part in parts if re.fullmatch(_Y, part)]
    months = [month for part in parts if (month := _month(part))] if years else []
    days = [int(part) for part in parts if part.isdecimal() and len(part) <= 2]
    if len(years) != 1 or len(months) != 1 or len(days) > 1 or len(parts) != 2 + len(days):
        return None
    return _day(years[0], months[0], days[0]) if days else Period(years[0], months[0], years=0)


def last_day(label: str) -> int:
    """Of a month, a quarter or a half-year, as 100 x month + day. It is 0 for any other label."""
    if not (period := parse_period(label)) or period.years:
        return 0
    part = _PART.fullmatch(_PART_FIRST.sub(r"\2\1", _FOOTNOTE.sub("", plain(label))))
    month = period.month + (_MONTHS_IN[part[2]] - 1 if part else 0)
    return 100 * month + calendar.monthrange(period.year, month)[1]


def speaks_of_period_ends(text: str) -> bool:
    return bool(_PERIOD_END.search(words(text)))


def names_years_by_their_end(title: str) -> bool:
    """Whether it is the like of `year ending June`, and those are no calendar years."""
    found = re.search(rf"\b{any_of('time.year_ended')} ({_MONTH})\b", words(title))
    return bool(found and _month(found[1]) != len(_MONTHS))


def without_date_of_file(text: str) -> str:
    """A text in plain words, up to where it says when the file was made."""
    return _ABOUT_THE_FILE.sub("", text)


def without_mean(text: str) -> str:
    """A text in plain words, with `mean population` and its like as just the population."""
    return _MEAN_OF_YEAR.sub(" ", _MEAN.sub("population", text))


def names_a_mean(text: str) -> bool:
    return any(x.search(words(text)) for x in (_MEAN, _MEAN_OF_YEAR))


def day_in_remarks(remarks: Sequence[str]) -> tuple[str, str]:
    """The one day, as MM-DD, that remarks give as that of the stocks; and the words that do so."""
    found: dict[str, str] = {}
    for clause in (x for remark in remarks for x in re.split(r"[#;\n]|(?<=\D)\. ", remark)):
        text = words(clause)
        # With a year, it is the date of something else, such as the boundaries.
        if _REFERENCE.search(text) and not re.search(rf"{_Y}|\b{any_of('column.age')}\b", text):
            found |= dict.fromkeys(days_in(text)[0], clause.strip())
    return next(iter(found.items())) if len(found) == 1 else ("", "")


def is_month(label: str) -> bool:
    return bool(_month(plain(label)))


def middle_year(label: str) -> str | None:
    """Of three years, such as those that a life table pools."""
    found = _RUN.fullmatch(plain(label))
    return str(int(found[1]) + 1) if found and int(found[2]) - int(found[1]) == 2 else None


def is_split_year(label: str) -> bool:
    """Whether it is the twelve months that `2020/2021` names."""
    found = _SPLIT_YEAR.fullmatch(plain(label))
    return bool(found and (int(found[1]) + 1) % 100 == int(found[2]))


def is_bare_year(label: str) -> bool:
    """Whether it names a year, and no day of it."""
    period = parse_period(label)
    return (
        period == Period(period.year)
        and not re.search(rf"\d{{5}}|\d[-/.]\d\d?[-/.]\d|\b({_MONTH})\b", plain(label))
        if period
        else False
    )


def days_in(text: str) -> tuple[list[str], str]:
    """The days, as MM-DD, that a text in plain words names; and the rest of the text."""
    days = []

    def taken(found: re.Match[str]) -> str:
        month = _month(found[2] or found[3]) or 0
        day = int(found[1] or found[4] or _DAYS_OF_BARE_MONTHS.get(month, 0))
        if not 1 <= day <= 31:
            return found[0]
        days.append(f"{month:02}-{day:02}")
        return " "

    text = _DAY.sub(taken, text)
    for day, pattern in _NAMED_DAYS.items():
        text, count = pattern.subn(" ", text)
        days += [day] * bool(count and not days)
    return days, text


def day_of(text: str) -> str:
    """The day, as MM-DD, on which a text in plain words says that a stock is counted."""
    if found := re.fullmatch(r"(\d\d) (\d\d)", text):
        return f"{found[1]}-{found[2]}"
    days = days_in(without_date_of_file(text))[0]
    return "01-01" if "01-01" in days else "".join(days[-1:])
