"""The reader's language: its sentences, and how it writes numbers.

Messages are written in English and looked up in `locale/LANGUAGE.po`. English needs no Babel.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from functools import cache
from importlib.resources import files

from stochpop.support.errors import StochpopError, unknown
from stochpop.support.notes import Note, filled

LANGUAGES = ("en", "es")

_chosen: ContextVar[tuple[str, Mapping[str, str]]] = ContextVar("language", default=("en", {}))


@cache
def catalogue(language: str) -> dict[str, str]:
    if language == "en":
        return {}
    from babel.messages.pofile import read_po

    with (files("stochpop") / "locale" / f"{language}.po").open("rb") as file:
        messages = read_po(file, abort_invalid=True)
    return {str(x.id): str(x.string) for x in messages if x.id and x.string and not x.fuzzy}


@contextmanager
def speaking(language: str, own: Mapping[str, str] | None = None) -> Iterator[None]:
    """`own` has a model's translations of its own texts."""
    if language not in LANGUAGES:
        raise StochpopError(unknown("language", language, LANGUAGES))
    token = _chosen.set((language, catalogue(language) | dict(own or {})))
    try:
        yield
    finally:
        _chosen.reset(token)


def chosen() -> tuple[str, Mapping[str, str]]:
    """The arguments of `speaking` under which another process speaks as this one does."""
    return _chosen.get()


def current() -> str:
    return _chosen.get()[0]


def worded(note: Note | str) -> str:
    """A note in the current language. A finished text is looked up whole, or stays as it is."""
    language, known = _chosen.get()
    if not isinstance(note, Note):
        return known.get(note, note)
    text = known.get(note.message, note.message)
    if note.is_verbatim:
        return note.values.get(language, text)
    return filled(text, note.values, worded, figure)


def say(message: str, /, **values: object) -> str:
    return worded(Note(message, **values))


def scenario_name(name: str) -> str:
    """The catalogue has those of the standard scenarios, and a model may translate its own."""
    known = _chosen.get()[1]
    return "+".join(known.get(f"{x} (scenario)", known.get(x, x)) for x in name.split("+"))


def figure(value: float, pattern: str = ",.0f") -> str:
    """A number with the digits that `format` gives it, written as the current language does."""
    if current() == "en" or not math.isfinite(value):
        return format(value, pattern)
    from babel.numbers import format_decimal

    rounded = format(value, pattern.replace(",", ""))
    digits, _, exponent = rounded.partition("e")
    form = "#,##0" if "," in pattern and not exponent else "0"
    if decimals := len(digits.partition(".")[2]):
        form += "." + "0" * decimals
    form += "E+00" * bool(exponent)
    return format_decimal(
        Decimal(rounded), f"+{form};-{form}" if "+" in pattern else form, current()
    )


def percent(value: float, decimals: int = 0) -> str:
    return say("{value}%", value=figure(value, f".{decimals}f"))
