"""The words of each language, from the files in `languages/`.

An entry is a regular expression over `text.plain` or `text.words`, or a list of them. A label may
be in any language, so the languages' entries under one key are alternatives.
"""

import re
import tomllib
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any


@cache
def _languages() -> list[dict[str, Any]]:
    found = sorted((files(__package__) / "languages").iterdir(), key=lambda file: file.name)
    return [tomllib.loads(x.read_text("utf-8")) for x in found if x.name.endswith(".toml")]


def _entries(key: str) -> Iterator[list[str]]:
    section, _, name = key.rpartition(".")
    for language in _languages():
        if entry := (language.get(section, {}) if section else language).get(name):
            yield [entry] if isinstance(entry, str) else entry


def _joined(alternatives: list[str]) -> str:
    """As one group that captures nothing, so that it can stand inside any other pattern."""
    return "(?:{})".format(re.sub(r"(?<!\\)\((?!\?)", "(?:", "|".join(alternatives)))


def any_of(key: str) -> str:
    """The pattern of all languages under a key such as `sex.male`."""
    found = [alternative for entry in _entries(key) for alternative in entry]
    if not found:
        raise KeyError(key)
    return _joined(found)


def in_order(key: str) -> list[str]:
    """A pattern for each position of a list that is ordered, as the months are."""
    return [_joined(list(alike)) for alike in zip(*_entries(key), strict=True)]
