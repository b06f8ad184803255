"""The region of each value, and for moves the region that they come from."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stochpop.data.reading.labels.columns import Role, is_within_a_country, mentions_places
from stochpop.data.reading.labels.countries import country_of_code
from stochpop.data.reading.labels.measures import measure_of_title
from stochpop.data.reading.labels.regions import is_abroad, known_regions, level_of, region_code
from stochpop.data.reading.labels.text import is_total, without_marks, words
from stochpop.data.reading.left_out import LeftOut, tallied
from stochpop.data.reading.options import Options, how_to_give
from stochpop.data.reading.raw import Dimension, Notify, Publisher, RawTable
from stochpop.data.reading.writing import without_text_mark
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note

# INE's table 24379 nests origins under destinations, although its title names the origin first.
_DESTINATION_FIRST = "flujo de migracion interprovincial por ano provincia de origen y destino"
_NATIONAL = ("resultados nacionales", "national results")
_CODE = r"[A-Z]{2}|[PC]\d\d"
_WIDER = ("country", "pais", "geography", "state")  # than the places in another column


def _coded(column: Dimension, translate: bool = True, of_parts: bool | None = None) -> Dimension:
    """With `of_parts`, whether the table names parts of a country, namesakes keep their names."""
    known = known_regions(column.labels, column.name) if translate else [None] * len(column.labels)
    if of_parts is not None:
        sure = _without_namesakes(known, of_parts)
        known = [
            x if name.isupper() else y
            for x, y, name in zip(known, sure, column.labels, strict=True)
        ]
    alone = len(column.labels) == 1
    names = list(map(without_marks, column.labels))
    names = names if len(set(names)) == len(names) else list(column.labels)
    return column.relabel(
        code or ("" if alone and is_total(label) else without_text_mark(label))
        for code, label in zip(known, names, strict=True)
    )


def _without_namesakes(codes: Sequence[str | None], of_parts: bool) -> list[str | None]:
    """Georgia among states is no country. The country itself comes first, or last."""
    is_country = [bool(x and re.fullmatch(r"(?!ES)[A-Z]{2}", x)) for x in codes]
    if sum(is_country[1:]) > (len(codes) - 1) * (0.5 if of_parts else 0.1):
        return list(codes)
    ends = (0,) if of_parts else (0, len(codes) - 1)
    return [None if is_country[n] and n not in ends else x for n, x in enumerate(codes)]


def is_matrix(raw: RawTable) -> bool:
    """Whether two dimensions cross the same regions, as origins and destinations do."""
    columns = raw.having(Role.REGION, Role.ORIGIN)
    if len(columns) < 2 or raw.publisher is Publisher.TIDY:
        return False
    first, second = map(_coded, (columns[0], columns[-1]))
    shared = set(first.labels) & set(second.labels) - {"", "ES"}
    pairs = len(np.unique(first.codes.astype(np.int64) * len(second.labels) + second.codes))
    crossed = pairs > max(len(first.labels), len(second.labels))
    return bool(shared) and (bool(raw.having(Role.ORIGIN)) or (crossed and len(shared) > 1))


def without_abroad(raw: RawTable, note: Notify) -> RawTable:
    """INE lists the events of non-residents after the provinces, but they are no region."""
    for index, column in enumerate(raw.dimensions):
        abroad = [x for x in column.labels if column.role is Role.REGION and is_abroad(x)]
        if 0 < len(abroad) < len(column.labels) and raw.publisher is not Publisher.TIDY:
            rows = raw.dimensions[index].where(is_abroad)
            note(
                Note(
                    "Left out {labels}, which is no region. The national total includes it.",
                    labels=tallied(LeftOut.of(raw.dimensions[index], raw.values, rows)),
                )
            )
            raw = raw.take(~rows)
    return raw


def places_of(raw: RawTable, options: Options, note: Notify) -> dict[str, np.ndarray]:
    regions, origins = raw.having(Role.REGION), raw.having(Role.ORIGIN)
    (measure,) = raw.having(Role.MEASURE)
    moves = measure.where(lambda label: label == "moves")
    if not origins and len(regions) == 2 and moves.all():
        first, second = regions if _origin_is_first(raw, options, note) else regions[::-1]
        origins, regions = [first], [second]
    elif not origins and is_matrix(raw):
        raise StochpopError(f"{raw.name}: crosses regions with regions, but is no table of moves.")
    codes = raw.having(Role.COUNTRY_CODE)
    is_tidy = raw.publisher is Publisher.TIDY
    of_parts = None if is_tidy else any(is_within_a_country(column.name) for column in regions)
    # Beside the UN's codes, a name without one is a group of countries, whatever it is called.
    region = _finest([_coded(column, not codes, of_parts) for column in regions], len(raw.values))
    if not (origins or codes or is_tidy):
        region = _told_apart(region, raw, note)
    for column in codes:
        found = column.spread([country_of_code(x) or ("" if regions else x) for x in column.labels])
        region = np.where(found != "", found, region)
    given = region_code(options.region) if options.region else ""
    if not (region != "").any():
        region[:] = code = given or _region_of_title(raw)
        if not given and re.fullmatch(r"[PC]\d\d", code) and raw.publisher is Publisher.OTHER:
            note(
                Note(
                    "Took the place in the title for Spain's {code}. If it is a namesake, give it "
                    "a name of its own with {option}.",
                    code=code,
                    option=how_to_give("region", "NAME"),
                )
            )
    origin = _finest([_coded(column) for column in origins], len(region))
    distinct = set(origin)
    origin[np.isin(origin, list(filter(is_total, distinct)))] = ""
    if any(re.fullmatch(r"[PC]\d\d", name) for name in distinct):
        origin[moves & (origin == "ES")] = ""
    return {"region": region, "origin": origin}


def _told_apart(region: np.ndarray, raw: RawTable, note: Notify) -> np.ndarray:
    """Two places of one name, each followed by its state or its code."""
    codes = [x for x in raw.having(Role.REMARK) if mentions_places(x.name)]
    columns = [x for x in (*raw.having(Role.REGION), *codes) if len(x.labels) > 1]
    if len(columns) < 2:
        return region
    (time,) = raw.having(Role.TIME)  # a place's code may change from one year to the next
    for column in sorted(columns, key=_is_numbered):
        places, names = pd.factorize(region)
        kinds = pd.Series(column.codes).groupby([places, time.codes]).nunique()
        shared = kinds[kinds > 1].index.unique(0).difference(np.flatnonzero(names == ""))
        if 0 < len(shared) < len(names) and not any(re.fullmatch(_CODE, x) for x in names[shared]):
            note(Note("Told places of one name apart by {column}.", column=repr(column.name)))
            rows, region = np.isin(places, shared), region.copy()
            region[rows] += " (" + column.spread(column.labels)[rows] + ")"
    return region


def _is_numbered(column: Dimension) -> bool:
    return all(map(str.isdecimal, column.labels))


def _origin_is_first(raw: RawTable, options: Options, note: Notify) -> bool:
    if options.origin:
        return options.origin == "first"
    if any(words(title).startswith(_DESTINATION_FIRST) for title in raw.titles):
        note(Note("Took the outer provinces as the destinations, as INE lays out this table."))
        return False
    raise StochpopError(
        f"{raw.name}: does not say which side is the origin. If it is the first (the outer or "
        f"left-hand labels), use {how_to_give('origin', 'first')}; otherwise 'second'."
    )


def _finest(columns: Sequence[Dimension], size: int) -> np.ndarray:
    """For each value, the label of the most detailed column that has one."""

    def detail(column: Dimension) -> tuple[int, ...]:
        level = 3 if "municip" in words(column.name) else " CP".find(level_of(column.name) or " ")
        level -= words(column.name) in _WIDER
        known = sum(bool(re.fullmatch(_CODE, x)) for x in column.labels)
        is_code = _is_numbered(column) or re.search(r"(code|cd)\d*$", words(column.name))
        return len(column.labels), level, known, not is_code

    found = np.full(size, "", dtype=object)
    # Where the finest column holds a total, the place is that of the next.
    for rank, column in enumerate(sorted(columns, key=detail)):
        skip = column.where(lambda x: not x or x == "ES" or is_total(x)) & (found != "")
        found = np.where(skip & (rank > 0), found, column.spread(column.labels))
    return found


def _region_of_title(raw: RawTable) -> str:
    for title in raw.titles:
        if raw.publisher is Publisher.INE and words(title) in _NATIONAL:
            return "ES"
        if raw.publisher is Publisher.HMD and "," in title:
            return region_code(title.split(",")[0])
        if measure_of_title(title) or re.match(r"(country|region|pais)\b", words(title)):
            parts = re.split(r"[,:;.()]| - |\b(?:a|at|on|de|en|in|of|por|by)\b|\d{4}", title)
            names = [part.strip() for part in parts if len(part.strip()) > 3]
            found = {code for name in names if (code := known_regions([name])[0])}
            if len(found) == 1:
                return found.pop()
    return ""
