"""Numbers as people write them, and the evidence for what `388.270` means."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stochpop.data.columns import coded
from stochpop.data.reading.labels.text import RAISED_DIGITS
from stochpop.data.reading.labels.vocabulary import any_of
from stochpop.data.reading.options import how_to_give
from stochpop.support.errors import StochpopError

Cell = str | float

_GAP = re.compile(
    rf"|\.+|[:/x\u2013\u2014-]|\[[cuxz]\]|\(x\)|na|n/a|n\.a\.|nan|null|<na>|{any_of('missing')}"
)
# Eurostat's flags, or the mark of a footnote, may follow the number.
_FLAGS = re.compile(r"(?<=[\d:]) ?(?:([bcdefimnprsuz]{1,3})|\*+|[(\[]([bepr*])[)\]]|\[note \d+\])$")
_RAISED = re.compile(rf"{RAISED_DIGITS}\)?")
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_PLAIN = re.compile(r"-?[0-9]{1,20}\.(?:[0-9]{1,2}|[0-9]{4,20})")  # three digits may be thousands
_THOUSANDS_BY_POINTS = re.compile(r"[1-9][0-9]{0,2}(?:\.[0-9]{3}){1,5}")
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][+-]?\d+)?"
        rf"|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d+)?)"
    )
    for mark, other in (".,", ",.")
}
_SAMPLE = 500
_LONGEST = 400  # the longest float, written in full, is shorter
_OPPOSITE = {"point": "comma", "comma": "point"}
_EXAMPLES = {"point": "1,234.5", "comma": "1.234,5"}


def _both_readings(cell: Cell) -> tuple[float, float] | None:
    """The number with a decimal point and with a decimal comma; infinite where it cannot be."""
    if not isinstance(cell, str):
        return (cell, cell) if not math.isinf(cell) else None
    if len(cell) < 20 and cell.isdecimal():
        return float(cell), float(cell)
    if _PLAIN.fullmatch(cell):
        return float(cell), math.inf
    if _THOUSANDS_BY_POINTS.fullmatch(cell):
        return float(cell) if cell.count(".") == 1 else math.inf, float(cell.replace(".", ""))
    if cell.strip() in ("'000", "\u2019000"):  # a unit
        return None
    text = unicodedata.normalize("NFKC", _RAISED.sub("", cell))
    text = text.replace("\u2212", "-").replace("\u200b", "")
    text = _FLAGS.sub("", text.strip().lstrip("'"))
    if _GAP.fullmatch(text.lower()):
        return math.nan, math.nan
    if len(text) > _LONGEST:
        return None
    spaced = _SPACED.fullmatch(text)
    if spaced:
        text = re.sub(r"[ '\u2019]", "", text)
    point = float(text.replace(",", "")) if _SPELLINGS["."].fullmatch(text) else math.inf
    comma = math.inf
    if _SPELLINGS[","].fullmatch(text):
        comma = float(text.replace(".", "").replace(",", "."))
    return None if math.isinf(point) and math.isinf(comma) else (point, comma)


def is_number(cell: Cell) -> bool:
    readings = _both_readings(cell)
    return readings is not None and not math.isnan(readings[0])


def is_gap(cell: Cell) -> bool:
    readings = _both_readings(cell)
    return readings is not None and math.isnan(readings[0])


def sure_value(cell: Cell) -> float:
    """The number, or NaN if it is none or depends on the decimal mark."""
    readings = {x for x in _both_readings(cell) or () if math.isfinite(x)}
    return readings.pop() if len(readings) == 1 else math.nan


def flags_of(cell: Cell) -> str:
    """The letters after a number."""
    found = (
        _FLAGS.search(cell.strip()) if isinstance(cell, str) and not cell[-1:].isdecimal() else None
    )
    return (found[1] or found[2] or "") if found else ""


def spelled(value: float) -> str:
    """The number in full, in a way that cannot be misread: 388.2710 is no thousands."""
    text = repr(value).removesuffix(".0")
    return "" if math.isnan(value) else text + "0" if _EITHER.fullmatch(text) else text


class Numbers(NamedTuple):
    """Cells with both of their readings."""

    cells: np.ndarray
    point: np.ndarray
    comma: np.ndarray
    place: Callable[[int], str]

    @classmethod
    def of(cls, cells: np.ndarray, place: Callable[[int], str]) -> "Numbers":
        if cells.dtype != object:
            return cls(cells, cells, cells, place)
        codes, distinct = coded(cells)
        readings = np.empty((len(distinct), 2))
        for index, cell in enumerate(distinct):
            found = _both_readings(cell)
            if found is None:
                text = str(cell).strip()[:60]
                raise StochpopError(
                    f"{place(int(np.argmax(codes == index)))}: {text!r} is not a number. Correct "
                    f"it, or leave the cell empty. If it marks a missing value, use "
                    f"{how_to_give('rename', {text: 'n/a'})}."
                )
            readings[index] = found
        return cls(cells, readings[codes, 0], readings[codes, 1], place)

    def proofs(self, rows: np.ndarray) -> dict[str, int]:
        """For each decimal mark, the first of `rows` that can be read with no other."""
        only = {"point": rows & np.isinf(self.comma), "comma": rows & np.isinf(self.point)}
        return {mark: int(np.argmax(found)) for mark, found in only.items() if found.any()}

    def doubtful(self, rows: np.ndarray) -> np.ndarray:
        gap = np.abs(self.point - self.comma)
        return np.flatnonzero(rows & (gap > 0) & np.isfinite(gap))

    def quote(self, row: int) -> str:
        return f"{self.place(row)}: {str(self.cells[row]).strip()!r}"


def marks_in(cells: np.ndarray) -> set[str]:
    """The decimal marks that a sample of `cells` proves."""
    sample = np.concatenate([cells[:_SAMPLE], cells[:: len(cells) // _SAMPLE + 1]]).tolist()
    readings = filter(None, (_both_readings(cell) for cell in sample if isinstance(cell, str)))
    return {"point" if math.isinf(x[1]) else "comma" for x in readings if math.isinf(sum(x))}


class Hints(NamedTuple):
    """What is known of the decimal mark, beyond the numbers at hand."""

    decimal: str | None  # the user's word
    elsewhere: set[str]  # the marks proven anywhere in the file
    thousands_are_marked: bool = False  # by the publisher's custom


def resolve(
    numbers: Numbers, groups: Sequence[np.ndarray], whole: np.ndarray, hints: Hints
) -> np.ndarray:
    """The values, with one decimal mark for each of `groups`, which are masks.

    `whole` marks the counts in persons. Anything else is small, so that its `1.234` is a fraction.
    """
    values = numbers.point.copy()
    for rows in groups:
        mark = hints.decimal or _proven(numbers, rows)
        doubtful = numbers.doubtful(rows)
        if len(doubtful) and not hints.decimal:
            if whole[doubtful].any() and (mark is None or _is_weak(numbers, rows)):
                mark = _inferred(numbers, rows, whole, hints)
            elif mark is None:
                point, comma = numbers.point[rows], numbers.comma[rows]
                values[rows] = np.where(np.abs(point) <= np.abs(comma), point, comma)
                continue
        if mark and (row := numbers.proofs(rows).get(_OPPOSITE[mark])) is not None:
            raise StochpopError(f"{numbers.quote(row)} is not a number like {_EXAMPLES[mark]}.")
        values[rows] = (numbers.comma if mark == "comma" else numbers.point)[rows]
    return values


def _proven(numbers: Numbers, rows: np.ndarray) -> str | None:
    proofs = numbers.proofs(rows)
    if len(proofs) == 2:
        first, second = sorted(proofs.values())
        raise StochpopError(
            f"{numbers.quote(second)} has another decimal mark than {numbers.quote(first)}. "
            "Write all numbers in one way."
        )
    return next(iter(proofs), None)


def _is_weak(numbers: Numbers, rows: np.ndarray) -> bool:
    """Whether only the likes of `14.0` speak for a decimal mark: a program may have added that."""
    proven = rows & np.isinf(numbers.point - numbers.comma)
    values = np.minimum(numbers.point, numbers.comma)[proven]
    return bool(((values % 1 == 0) & (np.abs(values) < 1000)).all())


def _inferred(numbers: Numbers, rows: np.ndarray, whole: np.ndarray, hints: Hints) -> str:
    """The decimal mark of counts that all look like `388.270` or `14`."""
    doubtful = numbers.doubtful(rows)
    texts = [str(cell).strip() for cell in numbers.cells[doubtful]]
    seen = "point" if "." in texts[0] else "comma"
    if len({"." in text for text in texts}) == 1 and not numbers.proofs(rows):
        # Other counts prove either mark, but a decimal point in the rates beside them proves
        # nothing: people paste columns together.
        if len(counts := numbers.proofs(whole)) == 1:
            return next(iter(counts))
        plain = numbers.point[rows & (numbers.point == numbers.comma)]
        # Whoever writes fourteen as `14` does not write a fraction as `388.270`.
        padded = len(plain) and any(text.endswith("0") for text in texts)
        grouped = (hints.thousands_are_marked or padded) and not (np.abs(plain) >= 10_000).any()
        if grouped or hints.elsewhere == {_OPPOSITE[seen]}:
            return _OPPOSITE[seen]
    row = int(doubtful[0])
    raise StochpopError(
        f"{numbers.quote(row)} is {numbers.point[row]:g} with a decimal point and "
        f"{numbers.comma[row]:g} with a decimal comma, and nothing in the file tells which. "
        f"Settle it with {how_to_give('decimal', _OPPOSITE[seen])}, or with {seen!r}."
    )
