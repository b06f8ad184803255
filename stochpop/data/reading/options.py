"""The answers to what a file may leave unsaid."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from pathlib import Path
from typing import Any

from stochpop.data.table import MEASURES
from stochpop.support import days
from stochpop.support.axes import SEXES
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.limits import check_whole_number
from stochpop.support.notes import Note
from stochpop.support.pairs import PAIRS, pairs_of

IGNORE = "ignore"  # as a new name under `rename`, it leaves those values out
_CHOICES = {
    "measure": MEASURES,
    "decimal": ("point", "comma"),
    "origin": ("first", "second"),
    "sex": SEXES,
}


@dataclass(frozen=True)
class Options:
    """The keywords of `read`, which describes them."""

    measure: str | None = None
    year: int | None = None
    region: str | None = None
    decimal: str | None = None
    scale: float | None = None
    origin: str | None = None
    select: Mapping[str, str] | None = None
    day: str | None = None
    sex: str | None = None
    rename: Mapping[str, str] | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise StochpopError(unknown(name, getattr(self, name), choices))
        if self.year is not None:
            check_whole_number("year", self.year, 1600, 2399)
        if self.region is not None and not (isinstance(self.region, str) and self.region.strip()):
            raise StochpopError(f"region must be a name or a code, not {self.region!r}.")
        scale = 1 if self.scale is None else self.scale
        if not isinstance(scale, Real) or not 0 < float(scale) < math.inf:
            raise StochpopError(f"scale must be a number above zero, not {self.scale!r}.")
        if not isinstance(self.select, Mapping | None):
            raise StochpopError(f"select must map columns to labels, not {self.select!r}.")
        if self.day is not None:
            days.check(self.day)
        if not isinstance(self.rename, Mapping | None):
            raise StochpopError(f"rename must map old labels to new ones, not {self.rename!r}.")
        for old, new in (self.rename or {}).items():
            if not (str(old).strip() and isinstance(new, str | int) and str(new).strip()):
                raise StochpopError(
                    f"rename needs an old label and a new one, not {old!r} and {new!r}. To leave "
                    f"a label's values out, rename it to {IGNORE!r}."
                )
        if self.encoding is not None:
            try:
                b"a ".decode(self.encoding, "ignore")
            except (LookupError, TypeError):
                raise StochpopError(
                    f"encoding must be one such as 'windows-1250', not {self.encoding!r}."
                ) from None


_NAMES = [field.name for field in fields(Options)]
_AFTER_A_PATH = re.compile(r"(.+?):(\w+=.*)")
_NUMBERS = {"year": int, "scale": float}


def check_options(options: dict[str, Any]) -> dict[str, Any]:
    for name in options.keys() - _NAMES:
        raise StochpopError(unknown("option", name, _NAMES))
    Options(**options)
    return options


def path_and_options(argument: str) -> tuple[str, dict[str, Any]]:
    """From `FILE` or `FILE:measure=births,year=2020`."""
    found = _AFTER_A_PATH.fullmatch(argument)
    if not found or Path(argument).exists():
        return argument, {}
    options: dict[str, Any] = {}
    pairs: dict[str, list[str]] = {}
    for pair in re.split(r",(?=\w+=)", found[2]):
        name, _, value = pair.partition("=")
        if name in PAIRS:
            pairs.setdefault(name, []).append(value)
            continue
        try:
            options[name] = _NUMBERS.get(name, str)(value)
        except ValueError:
            raise StochpopError(f"{found[1]}: {name} must be a number, not {value!r}.") from None
    return found[1], check_options(options | {x: pairs_of(x, y) for x, y in pairs.items()})


def for_model_of(day: str) -> dict[str, Any]:
    """The options under which a model reads any table: stocks with no day are of its own."""
    return {} if day == days.NEW_YEAR else {"day": day}


def how_to_rename(label: str, kind: str, examples: str) -> str:
    """A sentence for a refusal. Its new name is a placeholder, since a guess could be wrong."""
    return (
        f"Say what it means with {how_to_give('rename', {label: kind})}, where {kind} is "
        f"{examples}. To leave its values out, rename it to {IGNORE!r}."
    )


def how_to_give(option: str, example: object) -> Note:
    flag = "{}={}".format(*next(iter(example.items()))) if isinstance(example, dict) else example
    return Note(
        "`--{option} {flag}` (under --data, write FILE:{option}={flag}; in model.toml, use "
        "[reading]; in Python, {option}={example})",
        option=option,
        flag=str(flag)
        if re.fullmatch(r"[\w=./+-]*", str(flag))
        else f'"{" ".join(str(flag).split())}"',
        example=repr(example),
    )
