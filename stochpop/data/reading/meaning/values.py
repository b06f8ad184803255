"""The values as numbers, in persons or per person."""

import re

import numpy as np

from stochpop.data.reading.labels.columns import Role
from stochpop.data.reading.labels.measures import SURVIVORS, factor_of, states_a_unit
from stochpop.data.reading.labels.text import words
from stochpop.data.reading.meaning.measures import is_one_of
from stochpop.data.reading.numerals import Hints, Numbers, marks_in, resolve
from stochpop.data.reading.options import Options, how_to_give
from stochpop.data.reading.raw import Notify, Publisher, RawTable
from stochpop.data.table import COUNTS
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note

# A peak above the first number is impossible per person. Between the other two it is usual per
# 1,000, and could not be a percentage.
_PEAKS = {"asfr": (0.6, 36, 600), "qx": (1, 100, 1000), "mx": (12, 100, 2000)}


def hints_of(raw: RawTable, options: Options) -> Hints:
    """Taken before any value is left out, since those too show how the file writes numbers."""
    return Hints(options.decimal, marks_in(raw.values), raw.publisher is Publisher.INE)


def values_of(raw: RawTable, options: Options, hints: Hints, note: Notify) -> np.ndarray:
    (measure,) = raw.having(Role.MEASURE)
    factors = _stated_factors(raw) if options.scale is None else float(options.scale)
    values = resolve(
        Numbers.of(raw.values, raw.place),
        [measure.codes == code for code in range(len(measure.labels))],
        whole=is_one_of(raw, *COUNTS, SURVIVORS) & (factors == 1) & (not _lacks_unit(raw)),
        hints=hints,
    )
    _note_gaps(raw, values, note)
    if options.scale is None and raw.publisher is not Publisher.TIDY:
        factors = np.array(factors)
        if _lacks_unit(raw):
            counts = is_one_of(raw, *COUNTS) & (factors == 1) & ~np.isnan(values)
            _check_are_thousands(raw, values, counts)
            factors[counts] = 1e3
        for name in sorted(_PEAKS.keys() & measure.labels):
            rows = is_one_of(raw, name) & (factors == 1) & ~np.isnan(values)
            if _is_per_thousand(raw, name, values, rows):
                factors[rows] = 1e-3
        for factor in np.unique(factors[factors != 1]):
            if factor < 1:
                note(Note("Converted values that are per {count:,.0f}.", count=1 / factor))
            else:
                note(Note("Converted values that count {count:,.0f} persons each.", count=factor))
    return _scaled(values, factors)


def _note_gaps(raw: RawTable, values: np.ndarray, note: Notify) -> None:
    """In a wide table an empty cell is often just layout, so only marked ones are told."""
    gaps = np.flatnonzero(np.isnan(values))
    if raw.publisher is not Publisher.TIDY and raw.values.dtype == object:
        gaps = gaps[raw.values[gaps] != ""]
    if len(gaps):
        note(
            Note(
                "Left out {count:,} cell(s) without a value, the first at {place}.",
                count=len(gaps),
                place=raw.place(gaps[0]),
            )
        )


def _lacks_unit(raw: RawTable) -> bool:
    return raw.publisher is Publisher.UN and not raw.having(Role.UNIT)


def _check_are_thousands(raw: RawTable, values: np.ndarray, counts: np.ndarray) -> None:
    """The UN's own files count in thousands, and show it by their decimals."""
    if counts.any() and not (values[counts] % 1).any():
        row = int(np.argmax(counts))
        raise StochpopError(
            f"{raw.place(row)}: the file names no unit. The UN's own files count in thousands, but "
            f"{values[row]:g} and the rest have no decimals that would show it. For thousands use "
            f"{how_to_give('scale', 1000)}, and for persons 1."
        )


def _scaled(values: np.ndarray, factors: np.ndarray | float) -> np.ndarray:
    """Rounded, so that 1.001 thousands are 1001 persons and not 1000.9999999999999."""
    scaled = values * factors
    rounded = np.where(np.greater(factors, 1), scaled.round(6), scaled.round(14))
    return np.where(np.equal(factors, 1), values, rounded)


def _stated_factors(raw: RawTable) -> np.ndarray:
    """Thousands apply only to counts, and `per 1,000` only to rates by age."""
    factors = np.ones(len(raw.values))
    counts, rates = is_one_of(raw, *COUNTS), is_one_of(raw, *_PEAKS)
    lines = [*filter(states_a_unit, raw.remarks), *filter(factor_of, reversed(raw.titles))]
    titles = list(map(raw.constant, lines))
    for unit in [*titles, *raw.having(Role.UNIT)]:
        stated = unit.spread([factor_of(label) or 1 for label in unit.labels], float)
        # "x 1 000" is what counts must be multiplied by, and what rates were.
        stated[rates & unit.where(lambda x: re.search(r"\bx ?(1 ?000|mil)\b", words(x)))] = 1e-3
        factors = np.where((counts & (stated > 1)) | (rates & (stated < 1)), stated, factors)
    return factors


def _is_per_thousand(raw: RawTable, name: str, values: np.ndarray, rows: np.ndarray) -> bool:
    possible, low, high = _PEAKS[name]
    if not rows.any():
        return False
    row = int(np.argmax(np.where(rows, values, -np.inf)))
    peak = values[row]
    if name == "asfr" and raw.publisher is Publisher.EUROSTAT:
        return False  # the row of all ages holds the TFR
    if raw.publisher is Publisher.INE or (name == "asfr" and raw.publisher is Publisher.UN):
        # Both publish rates per 1,000, so only values that are too small for that speak against it.
        return bool(peak > min(possible, 1) or (name != "asfr" and values[rows].min() > 0.005))
    if peak > possible and not low < peak <= high and raw.having(Role.AGE, Role.FIRST_AGE):
        raise StochpopError(
            f"{raw.place(row)}: {name} of {peak:g} is not per person, and the file names no unit. "
            f"If it is per 1,000, use {how_to_give('scale', 0.001)}."
        )
    return bool(peak > possible)


def sd_of(raw: RawTable, options: Options, hints: Hints) -> np.ndarray:
    """Standard deviations, which share the unit and the decimal mark of their values."""
    columns = raw.having(Role.SD)
    if not columns:
        return np.full(len(raw.values), np.nan)
    numbers = Numbers.of(columns[0].spread(columns[0].labels), raw.place)
    factors = _stated_factors(raw) if options.scale is None else float(options.scale)
    counts = is_one_of(raw, *COUNTS)
    whole = counts & (factors == 1)
    return _scaled(resolve(numbers, [whole, ~whole], whole, hints), factors)
