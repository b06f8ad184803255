"""The language of a report: its sentences, and how it writes numbers.

Text is written in English and looked up in a catalogue, in which `{name}` stands for a value.
"""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.resources import files

from stochpop.support.errors import StochpopError, unknown

LANGUAGES = ("en", "es")
_NUMBER = re.compile(r"(?<![\w.])\d{1,3}(,\d{3})+(\.\d+)?(?!\w)|(?<![\w.])\d+\.\d+(?![\w.]\w)")
_SWAPPED_MARKS = str.maketrans(",.", ".,")

_chosen: ContextVar[tuple[str, Mapping[str, str]]] = ContextVar("language", default=("en", {}))


@cache
def _sections(language: str) -> dict[str, dict[str, str]]:
    if language == "en":
        return {}
    return tomllib.loads((files(__package__) / f"{language}.toml").read_text(encoding="utf-8"))


def catalogue(language: str) -> dict[str, str]:
    return {x: y for section in _sections(language).values() for x, y in section.items()}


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


def current() -> str:
    return _chosen.get()[0]


def say(text: str, /, **values: object) -> str:
    """`text` in the report's language, with `values` put in as they are."""
    return _chosen.get()[1].get(text, text).format(**values)


def figure(value: float, pattern: str = ",.0f") -> str:
    """A number, formatted by `pattern`. Spanish swaps the point and the comma."""
    text = format(value, pattern)
    return text if current() == "en" else text.translate(_SWAPPED_MARKS)


def percent(value: float, decimals: int = 0) -> str:
    return say("{value}%", value=figure(value, f".{decimals}f"))


def retold(text: str) -> str:
    """A finished English sentence, such as a note or a name, if the catalogue has its form."""
    language, known = _chosen.get()
    if language == "en" or not text or text in known:
        return known.get(text, text)
    for form, translation in _forms(language):
        if found := form.fullmatch(text):
            return translation.format(**{x: _value(y) for x, y in found.groupdict().items()})
    file, colon, note = text.partition(": ")
    return file + colon + retold(note)


def _value(text: str) -> str:
    if (told := retold(text)) != text:
        return told
    if all(name in _chosen.get()[1] for name in text.split(", ")):
        return ", ".join(map(retold, text.split(", ")))
    return _NUMBER.sub(lambda number: number[0].translate(_SWAPPED_MARKS), text)


@cache
def _forms(language: str) -> list[tuple[re.Pattern[str], str]]:
    """The catalogue's notes with values in them, the most particular first."""
    found = []
    for text, translation in _sections(language)["notes"].items():
        pieces = re.split(r"\{(\w+)\}", text)
        if len(pieces) > 1:
            parts = (f"(?P<{x}>.+?)" if i % 2 else re.escape(x) for i, x in enumerate(pieces))
            found.append((len("".join(pieces[::2])), re.compile("".join(parts)), translation))
    return [entry[1:] for entry in sorted(found, key=lambda entry: -entry[0])]
