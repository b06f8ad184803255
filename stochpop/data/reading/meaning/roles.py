"""The job of each dimension: by its name, or failing that by its labels."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochpop.data.reading.labels.ages import is_bare, parse_age
from stochpop.data.reading.labels.columns import (
    Role,
    is_town_or_country,
    is_vague,
    names_fathers_ages,
    role_of_name,
)
from stochpop.data.reading.labels.dates import is_month, parse_period
from stochpop.data.reading.labels.measures import OTHER, factor_of, flow_of, is_unit, parse_heading
from stochpop.data.reading.labels.origins import birthplace_of, nationality_of
from stochpop.data.reading.labels.regions import known_regions
from stochpop.data.reading.labels.sexes import parse_sexes
from stochpop.data.reading.labels.text import is_total, words
from stochpop.data.reading.left_out import LeftOut, tallied
from stochpop.data.reading.options import Options
from stochpop.data.reading.raw import Dimension, Notify, NotOurTable, Publisher, RawTable, quoted
from stochpop.support.notes import Note

UNNAMED = ("sheet", "section", "rows", "columns")
_MOST_LABELS = 20_000  # more than this are remarks, which are not worth parsing one by one
_WITH_UNIT = re.compile(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]")
_SETTLED_BY_SELECTING = (Role.SUBGROUP, Role.UNKNOWN, Role.SCENARIO, Role.AGE_DEFINITION)


def assigned(raw: RawTable, options: Options) -> RawTable:
    named = [
        replace(x, role=role_of_name(x.name)) if x.role is Role.UNKNOWN else x
        for x in raw.dimensions
    ]
    named = [y for x in named for y in _with_unit_apart(x)]
    taken = {dimension.role for dimension in named}
    dimensions = []
    # From the inside out, so that a sheet's name yields to what the sheet holds.
    for dimension in reversed(named):
        if dimension.role is Role.UNKNOWN:
            dimension = replace(dimension, role=_role_of_labels(dimension, raw, taken))
            taken.add(dimension.role)
        dimensions.append(dimension)
    raw = replace(raw, dimensions=dimensions[::-1])
    dimensions = [_as_subgroup(_as_places(x, raw, options), raw) for x in raw.dimensions]
    for apart in (
        (_with_measures_apart, _with_sexes_apart) if raw.publisher is not Publisher.TIDY else ()
    ):
        dimensions = [y for x in dimensions for y in (apart(x) if x.role is Role.AGE else [x])]
    return replace(raw, dimensions=dimensions)


def _as_subgroup(dimension: Dimension, raw: RawTable) -> Dimension:
    """Fathers' ages are not the mothers', and town and country are no regions."""
    if any(
        x is not dimension and np.array_equal(x.codes, dimension.codes)
        for x in raw.having(Role.PART)
    ):
        is_twin = dimension.role in (Role.UNKNOWN, Role.SUBGROUP) and len(dimension.labels) > 1
        return replace(dimension, role=Role.REMARK) if is_twin else dimension
    parts = [label for label in dimension.labels if not is_total(label)]
    is_of_fathers = dimension.role is Role.AGE and any(map(names_fathers_ages, raw.titles))
    if is_of_fathers and len(raw.having(Role.AGE)) == 1 and "mother" not in dimension.name.lower():
        return replace(dimension, name="age of the father", role=Role.SUBGROUP)
    is_by_kind = dimension.role is Role.REGION and parts and all(map(is_town_or_country, parts))
    if is_by_kind and len(raw.having(Role.REGION)) > 1:
        return replace(dimension, role=Role.SUBGROUP)
    return dimension


def _with_sexes_apart(dimension: Dimension) -> list[Dimension]:
    """Among ages, a row such as `Total males` has a sex's total, and may head that sex's ages."""
    headings = [None if parse_age(x) else parse_heading(x) for x in dimension.labels]
    if not any(x and x.sex and not (x.age or x.measure or x.time) for x in headings):
        return [dimension]
    stated = [
        (x.sex or "total") if x and not (x.age or x.measure or x.time) else "" for x in headings
    ]
    ages = dimension.relabel(
        "total" if x else y for x, y in zip(stated, dimension.labels, strict=True)
    )
    own = dimension.relabel(stated, Role.SEX)
    is_stated = own.where(bool)
    heads = np.maximum.accumulate(np.where(is_stated, np.arange(len(is_stated)), 0))
    carried = replace(own, codes=own.codes[heads])
    has_ages = {"male", "female"} <= set(carried.take(~is_stated).labels)
    return [replace(carried if has_ages else own, name="heading"), ages]


def _with_unit_apart(dimension: Dimension) -> list[Dimension]:
    """Sexes or ages that end in a unit, as `Male[Person]` does."""
    if dimension.role not in (Role.UNKNOWN, Role.SEX, Role.AGE) or len(dimension.labels) > 200:
        return [dimension]
    found = [_WITH_UNIT.fullmatch(label) for label in dimension.labels]
    if not all(x and is_unit(x[2]) for x in found):
        return [dimension]
    labels, units = ([x[side] for x in found if x] for side in (1, 2))
    if not (all(parse_sexes(labels)) or all(map(parse_age, labels))) or all(map(is_total, labels)):
        return [dimension]
    return [replace(dimension.relabel(units, Role.UNIT), name="heading"), dimension.relabel(labels)]


def _with_measures_apart(dimension: Dimension) -> list[Dimension]:
    """Among ages, a label may name a measure too: `TFR`, or `Population 65+`."""
    headings = [None if parse_age(x) else parse_heading(x) for x in dimension.labels]
    headings = [x if x and x.measure not in ("", OTHER) else None for x in headings]
    if not any(headings):
        return [dimension]
    pairs = list(zip(headings, dimension.labels, strict=True))
    measures = dimension.relabel((label if x else "" for x, label in pairs), Role.MEASURE)
    ages = dimension.relabel(x.age or "total" if x else label for x, label in pairs)
    return [replace(measures, name="heading"), ages]


def _as_places(dimension: Dimension, raw: RawTable, options: Options) -> Dimension:
    """Settle the columns of which only the rest of the table tells whether they hold places."""
    if len(dimension.labels) < 2:
        return dimension
    is_asked = options.region in dimension.labels and not raw.having(Role.REGION)
    if is_asked and dimension.role is Role.UNKNOWN and raw.publisher is not Publisher.TIDY:
        return replace(dimension, role=Role.REGION)
    if dimension.role is Role.REGION and is_vague(dimension.name):
        for time in raw.having(Role.TIME):
            pairs = time.codes.astype(np.int64) * len(dimension.labels) + dimension.codes
            if len(np.unique(pairs)) == len(time.labels):  # a remark on each year
                return replace(dimension, role=Role.REMARK)
    worded = [x for x in raw.having(Role.UNKNOWN) if sum(not y.isdecimal() for y in x.labels) > 1]
    if dimension.name in UNNAMED and len(worded) == 1 and worded[0] is dimension:
        # Destatis names its columns only in the title: `Gestorbene: Kreise, Jahre`.
        listed = [found[1] for x in raw.titles if (found := re.match(r"[^:]+: (\w+),", x))]
        if not raw.having(Role.REGION) and Role.REGION in map(role_of_name, listed):
            return replace(dimension, role=Role.REGION)
    return dimension


def _role_of_labels(dimension: Dimension, raw: RawTable, taken: set[Role]) -> Role:
    unnamed = dimension.name in UNNAMED
    if len(dimension.labels) > _MOST_LABELS or (raw.publisher is Publisher.TIDY and not unnamed):
        return Role.UNKNOWN
    role = _kind(dimension)
    in_codes = raw.publisher is Publisher.EUROSTAT and all(map(str.isupper, dimension.labels))
    if role is Role.UNKNOWN and in_codes and not unnamed:
        return Role.SUBGROUP
    if role not in taken:
        return role
    if dimension.name == "sheet":
        return Role.REMARK
    may_repeat = role in (Role.MEASURE, Role.UNIT) or (role is Role.REGION and unnamed)
    return role if may_repeat else Role.UNKNOWN


def _kind(dimension: Dimension) -> Role:
    labels = [label for label in dimension.labels if label and not is_total(label)]
    if not labels:
        return Role.REGION if any(known_regions(dimension.labels)) else Role.UNKNOWN
    if _mostly(labels, [parse_period(label) for label in labels]):
        return Role.COHORT if any("generaci" in x for x in dimension.labels) else Role.TIME
    sexes = parse_sexes(labels)
    # Two letters for one sex are of two languages, and so mean something else.
    letters = {x.lower(): sex for x, sex in zip(labels, sexes, strict=True) if len(x) == 1}
    if all(sexes) and len(set(letters.values())) == len(letters):
        return Role.SEX
    if len(labels) > 3 and all(map(is_month, labels)):
        return Role.MONTH
    if _mostly(labels, [parse_age(label) for label in labels]) and _could_be_ages(labels):
        return Role.AGE
    if all(
        re.match(r"nacid|born|(foreign|native) born", words(x)) and birthplace_of(x) for x in labels
    ):
        return Role.BIRTHPLACE
    if all(map(nationality_of, labels)):
        return Role.SUBGROUP
    if {"immigration", "emigration"} <= set(map(flow_of, labels)):
        return Role.MEASURE
    headings = [parse_heading(label) for label in labels]
    if any(heading and heading.measure not in ("", OTHER) for heading in headings):
        return Role.MEASURE
    are_codes = "01" in labels and "00" not in labels  # of places or months, though like ages
    if all(headings) and not are_codes and dimension.name in ("columns", "rows", "section"):
        return Role.MEASURE
    places = known_regions(labels)
    if 2 * sum(map(bool, places)) > len(labels) or sum(
        bool(re.match(r"\d{5} ", x)) for x in labels
    ):
        return Role.REGION
    return Role.UNIT if any(map(factor_of, labels)) else Role.UNKNOWN


def _mostly(labels: list[str], meanings: Sequence[object]) -> bool:
    """One mistyped label must not change the job of all: it is reported later, with its line."""
    return sum(map(bool, meanings)) > 0.7 * len(labels)


def _could_be_ages(labels: list[str]) -> bool:
    """Bare numbers may as well be months, or provinces' codes."""
    if not all(map(is_bare, labels)):
        return True
    ages = [age[0] for label in labels if (age := parse_age(label))]
    return len(ages) > 3 and (min(ages) == 0 or min(ages) >= 10) and "01" not in labels


def selected(raw: RawTable, options: Options, note: Notify) -> RawTable:
    """Only the values with the labels that `select` asks for."""
    for column, label in (options.select or {}).items():
        raw = _with_label(raw, str(column), str(label), note)
    return raw


def _with_label(raw: RawTable, column: str, label: str, note: Notify) -> RawTable:
    dimensions = list(raw.dimensions)
    named = [index for index, x in enumerate(dimensions) if words(x.name) == words(column)]
    if not named:
        names = dict.fromkeys(x.name for x in dimensions if x.name)
        raise NotOurTable(
            Note(
                "{table}: has no column {column}, only {labels}.",
                table=raw.name,
                column=repr(column),
                labels=quoted(names, 12),
            )
        )
    for index in named:  # the levels of a pivot share a name
        rows = dimensions[index].where(lambda x: words(x) == words(label))
        if rows.any():
            if not rows.all():
                others = tallied(LeftOut.of(dimensions[index], raw.values, ~rows))
                note(Note("Left out as asked: {labels}.", labels=others))
            if dimensions[index].role in _SETTLED_BY_SELECTING:
                dimensions[index] = replace(dimensions[index], role=Role.REMARK)
            return replace(raw, dimensions=dimensions).take(rows)
    labels = quoted(dimensions[named[0]].labels, 12)
    raise NotOurTable(
        Note(
            "{table}: {column} has no label {label}, only {labels}.",
            table=raw.name,
            column=repr(column),
            label=repr(label),
            labels=labels,
        )
    )
