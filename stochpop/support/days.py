"""The day of the year on which a population is counted, written MM-DD."""

import re
from datetime import date

from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, term

NEW_YEAR = "01-01"
MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August"),
    *("September", "October", "November", "December"),
)


def _date(day: str) -> date:
    return date.fromisoformat(f"2001-{day}")


def is_valid(day: object) -> bool:
    try:
        return isinstance(day, str) and bool(re.fullmatch(r"\d\d-\d\d", day) and _date(day))
    except ValueError:
        return False


def check(day: str) -> str:
    if not is_valid(day):
        raise StochpopError(f"day must be a month and a day, such as 07-01, not {day!r}.")
    return day


def number(day: str) -> int:
    """100 x month + day."""
    return int(day.replace("-", ""))


def of_number(number: int) -> str:
    return f"{number // 100:02}-{number % 100:02}"


def are_alike(first: str, second: str) -> bool:
    """The end of 30 June is the start of 1 July. An empty day is 1 January."""
    return abs(_date(first or NEW_YEAR) - _date(second or NEW_YEAR)).days <= 1


def worded(day: str) -> Note:
    month, of_month = divmod(number(day or NEW_YEAR), 100)
    return Note("{day} {month}", day=of_month, month=term(MONTHS[month - 1]))


def dated(day: str, year: int) -> Note:
    return Note("{day} {year}", day=worded(day), year=year)
