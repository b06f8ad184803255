"""What stochpop tells of a result: a message and its values, put into words where it is shown."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from string import Formatter
from typing import Any

from stochpop.support.errors import StochpopError


@dataclass(frozen=True, init=False)
class Note:
    """`str` gives the English, and `language.worded` the reader's language.

    A value is a text, shown as it is; a number, formatted as in `{count:,}`; a note; or a list of
    those, joined by commas or by its placeholder's spec, as in `{faults:; }`.
    """

    message: str
    items: tuple[tuple[str, Any], ...]
    is_verbatim: bool

    def __init__(self, message: str, /, **values: Any) -> None:
        items = tuple((name, _plain(values[name])) for name in sorted(values))
        vars(self).update(message=message, items=items, is_verbatim=False)

    @classmethod
    def verbatim(cls, text: str, /, **translations: str) -> "Note":
        """A finished text. Its values are any translations of its own, by language."""
        note = cls(text, **translations)
        vars(note)["is_verbatim"] = True
        return note

    @property
    def values(self) -> dict[str, Any]:
        return dict(self.items)

    @property
    def is_warning(self) -> bool:
        """A warning is shown first, in the terminal and in the report."""
        return self.message.startswith("Warning: ")

    def __str__(self) -> str:
        return self.message if self.is_verbatim else filled(self.message, self.values, str, format)

    def replace(self, old: str, new: str) -> "Note":
        """With `new` for `old` in the texts among its values."""

        def changed(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(changed, value))
            return value.replace(old, new) if isinstance(value, str | Note) else value

        values = {name: changed(value) for name, value in self.items}
        return self if self.is_verbatim else Note(self.message, **values)

    def to_json(self) -> dict[str, Any]:
        values = {name: _to_json(value) for name, value in self.items}
        return {"text" if self.is_verbatim else "message": self.message, "values": values}

    @classmethod
    def from_json(cls, stored: Any) -> "Note":
        """From `to_json`, or from the finished English of an older result."""
        if isinstance(stored, str):
            return cls.verbatim(stored)
        try:
            make, key = (cls.verbatim, "text") if "text" in stored else (cls, "message")
            note = make(stored[key], **{x: _from_json(y) for x, y in stored["values"].items()})
            str(note)
        except (AttributeError, KeyError, TypeError, ValueError):
            raise StochpopError(f"A stored note is damaged: {stored!r}.") from None
        return note


def term(name: str) -> Note:
    """A name such as "tfr", which English shows as it is."""
    return Note.verbatim(str(name))


def some_of(names: Iterable[str], most: int = 8) -> Note:
    """The first few, and how many more there are."""
    listed = list(names)
    if len(listed) <= most:
        return Note("{labels}", labels=listed)
    return Note("{labels} and {count} more", labels=listed[:most], count=len(listed) - most)


def warn(notes: Iterable[Note], category: type[Warning] = UserWarning) -> None:
    """Those that are warnings, as Python's, at the line that called the caller."""
    for note in (x for x in notes if x.is_warning):
        warnings.warn(str(note).removeprefix("Warning: "), category, stacklevel=3)


def distinct(notes: Iterable[Note]) -> list[Note]:
    """The first of the notes that read alike."""
    found: dict[str, Note] = {}
    for note in notes:
        found.setdefault(str(note), note)
    return list(found.values())


def to_record(**lists: Iterable[Note]) -> dict[str, Any]:
    """Entries of `run.json`: each list in English, and all of them as data under `messages`."""
    notes = {key: list(one) for key, one in lists.items()}
    messages = {key: [note.to_json() for note in one] for key, one in notes.items()}
    return {key: list(map(str, one)) for key, one in notes.items()} | {"messages": messages}


def from_record(record: Mapping[str, Any], key: str) -> tuple[Note, ...]:
    """One list of `to_record`. Format 1 has only the English."""
    lists = record.get("messages", record)
    if not isinstance(lists, Mapping) or not isinstance(lists.get(key, []), list):
        raise StochpopError(f"The {key} of run.json are damaged: they are not a list.")
    return tuple(map(Note.from_json, lists.get(key, [])))


def filled(
    message: str,
    values: Mapping[str, Any],
    of_note: Callable[[Note], str],
    of_number: Callable[[Any, str], str],
) -> str:
    def shown(value: Any, spec: str) -> str:
        if isinstance(value, tuple):
            return (spec or ", ").join(shown(one, "") for one in value)
        if isinstance(value, Note):
            return of_note(value)
        return value if isinstance(value, str) else of_number(value, spec)

    return "".join(
        text + ("" if name is None else shown(values[name], spec or ""))
        for text, name, spec, _ in Formatter().parse(message)
    )


def _plain(value: Any) -> Any:
    """NumPy's values become Python's, which compare, print and store alike everywhere."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return tuple(map(_plain, value))
    return value if isinstance(value, Note | int | float) else str(value)


def _to_json(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_to_json, value))
    return value.to_json() if isinstance(value, Note) else value


def _from_json(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_from_json, value))
    return Note.from_json(value) if isinstance(value, dict) else value
