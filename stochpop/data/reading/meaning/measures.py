"""Which measure each value is of: by its headings, the title or the user's word."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochpop.data.reading.labels.ages import ALL, leave_a_gap, parse_age
from stochpop.data.reading.labels.columns import Role
from stochpop.data.reading.labels.dates import day_of, names_a_mean
from stochpop.data.reading.labels.measures import (
    MEAN,
    OTHER,
    SURVIVORS,
    Heading,
    ages_counted,
    counts_no_persons,
    flow_of,
    is_relative,
    is_statistic,
    measure_of_title,
    names_a_life_table,
    parse_heading,
)
from stochpop.data.reading.labels.sexes import sex_of_word
from stochpop.data.reading.labels.text import words
from stochpop.data.reading.left_out import LeftOut, tallied
from stochpop.data.reading.meaning.people import refuse_age
from stochpop.data.reading.meaning.places import is_matrix
from stochpop.data.reading.options import Options, how_to_give, how_to_rename
from stochpop.data.reading.raw import Dimension, Notify, NotOurTable, Publisher, RawTable, quoted
from stochpop.data.table import COUNTS, FLOWS, MEASURES, OF_PROJECTIONS
from stochpop.support.errors import unknown
from stochpop.support.notes import Note

_CODES = ("", OTHER, *MEASURES, SURVIVORS, *OF_PROJECTIONS)
_FACETS = {"sex": Role.SEX, "age": Role.AGE, "time": Role.TIME, "day": Role.DAY}
_OF_COHORTS = re.compile(r"\(cohort|^[^,]*, +cohort ", re.IGNORECASE)
_ON_A_DAY = re.compile(r"0?1 (de )?(enero|abril|julio|octubre|january|july)\b")
_OF_ALL_AGES = ("tfr", "mean_age_at_childbearing")
_OF_WOMEN = ("births", "tfr", "asfr", "mean_age_at_childbearing")


def names_of(raw: RawTable) -> np.ndarray:
    (dimension,) = raw.having(Role.MEASURE)
    return dimension.spread(dimension.labels)


def is_one_of(raw: RawTable, *measures: str) -> np.ndarray:
    (dimension,) = raw.having(Role.MEASURE)
    return dimension.where(lambda label: label in measures)


def measured(raw: RawTable, options: Options, note: Notify) -> RawTable:
    """The values of modelled measures, with one dimension that names them.

    What else a heading or the title says, such as the sex, becomes a dimension too.
    """
    if raw.publisher is Publisher.HMD and any(map(_OF_COHORTS.search, raw.titles)):
        raise NotOurTable(
            Note("{table}: follows birth cohorts. Use the table by period.", table=raw.name)
        )
    title, by_title = title_of(raw)
    codes = np.zeros(len(raw.values), dtype=np.int32)
    dimensions = [x for x in raw.dimensions if x.role is not Role.MEASURE]
    left_out: list[LeftOut] = []

    def leave_out(dimension: Dimension, rows: np.ndarray) -> None:
        if (rows := rows & (codes != _CODES.index(OTHER))).any():
            left_out.append(LeftOut.of(dimension, raw.values, rows))
            codes[rows] = _CODES.index(OTHER)

    named = raw.having(Role.MEASURE)
    for dimension in named:
        headings = _headings(raw, dimension, options.measure or by_title, note)
        _check_no_age_is_lost(raw, dimension, ages_counted(headings), headings)
        stated = dimension.spread([_CODES.index(x.measure) for x in headings], int)
        leave_out(dimension, stated == _CODES.index(OTHER))
        codes = np.where((stated == 0) | (codes == _CODES.index(OTHER)), codes, stated)
        dimensions += _facets(dimension, headings)
    raw = replace(raw, dimensions=dimensions)
    names_some = codes.max() > _CODES.index(OTHER)
    is_found = options.measure in _OF_ALL_AGES and _CODES.index(str(options.measure)) in codes
    are_by_age = any(
        x.where(lambda y: parse_age(y) != ALL)[codes == 0].any() for x in raw.having(Role.AGE)
    )
    is_needed = by_title or options.measure or are_by_age or not names_some
    if not codes.all() and is_needed and not (is_found and are_by_age):
        codes[codes == 0] = _CODES.index(_unstated(raw, options, title, by_title, note))
    elif not codes.all():
        unnamed = raw.having(Role.AGE) if are_by_age else named
        note(
            Note(
                "Left out values whose heading names no measure: {labels}. To read them, name it "
                "with {option}.",
                labels=tallied(LeftOut.of(unnamed[-1], raw.values, codes == 0)),
                option=how_to_give("measure", "NAME"),
            )
        )
        codes[codes == 0] = _CODES.index(OTHER)
    for ages in raw.having(Role.AGE) if raw.publisher is not Publisher.TIDY else []:
        # The likes of a median age stand among the ages.
        kinds = [Heading("" if parse_age(x) else measure_of_title(x) or "") for x in ages.labels]
        _check_no_age_is_lost(raw, ages, ages.labels, kinds)
        leave_out(ages, ages.spread([x.measure == OTHER for x in kinds], bool))
    for unit in raw.having(Role.UNIT):
        relative = unit.where(counts_no_persons)
        relative &= np.isin(codes, [_CODES.index(name) for name in COUNTS])
        leave_out(unit, relative)
    if np.isin(codes, [_CODES.index("qx"), _CODES.index("mx")]).any():
        leave_out(raw.constant(SURVIVORS), codes == _CODES.index(SURVIVORS))
    measure = Dimension("measure", _CODES, codes, Role.MEASURE).take(np.arange(len(codes)))
    if is_matrix(raw):
        measure = measure.relabel("moves" if x in FLOWS else x for x in measure.labels)
    raw = replace(raw, dimensions=[*dimensions, measure, *_facets_of_title(raw, title, measure)])
    return _wanted(raw, measure, options, left_out, note)


def _check_no_age_is_lost(
    raw: RawTable, dimension: Dimension, ages: Sequence[str], headings: Sequence[Heading]
) -> None:
    """Where some ages are missing, a label that is about to be left out may be those."""
    if leave_a_gap(ages):
        for label, heading in zip(dimension.labels, headings, strict=True):
            if heading.measure == OTHER and not is_statistic(label):
                refuse_age(raw, dimension, label)


def title_of(raw: RawTable) -> tuple[str, str | None]:
    """The line of the titles that says what is measured, and what that is."""
    is_unit = re.compile(r"(unidad(es)?|units?)\b", re.IGNORECASE).match
    for title in sorted(raw.titles, key=lambda title: bool(is_unit(title))):
        if measure := measure_of_title(title):
            per_head = any(map(is_relative, filter(is_unit, raw.titles)))
            return title, OTHER if per_head and measure in COUNTS else measure
    return "", None


def _headings(
    raw: RawTable, dimension: Dimension, expected: str | None, note: Notify
) -> list[Heading]:
    is_tidy = raw.publisher is Publisher.TIDY
    found = [
        Heading(x) if is_tidy and x in OF_PROJECTIONS else parse_heading(x)
        for x in dimension.labels
    ]
    if expected != "population":  # only a stock has a mean that is of use
        found = [Heading(OTHER) if x and x.day == MEAN and not x.measure else x for x in found]
    flows = list(map(flow_of, dimension.labels))
    may_migrate = not raw.titles or "migra" in words(" ".join(raw.titles))
    if (
        any(flows)
        and not is_tidy
        and (expected in FLOWS or (may_migrate and expected != OTHER and set(FLOWS) <= set(flows)))
    ):
        found = [Heading(y) if y else x for x, y in zip(found, flows, strict=True)]
        taken = quoted(x for x, flow in zip(dimension.labels, flows, strict=True) if flow)
        note(Note("Took {labels} as migration into and out of the place.", labels=taken))
    if expected not in COUNTS and [words(x) for x in dimension.labels] in (["tasa"], ["rate"]):
        found = [Heading()]  # of what, the title or the user must say
    if is_tidy and dimension.name != "columns":
        known = (*MEASURES, *OF_PROJECTIONS)
        for label, heading in zip(dimension.labels, found, strict=True):
            if not heading or heading.measure not in known:
                advice = how_to_rename(label, "MEASURE", "one of those")
                raw.refuse(dimension, label, f"{unknown('measure', label, known)} {advice}")
    if raw.publisher is not Publisher.OTHER:  # publishers name a measure in a whole phrase
        phrases = [measure_of_title(label) for label in dimension.labels]
        found = [x or (Heading(y) if y else None) for x, y in zip(found, phrases, strict=True)]
    says_nothing = len(found) == 1 and raw.publisher is not Publisher.EUROSTAT
    return [
        heading or Heading("" if says_nothing or not label else OTHER)
        for heading, label in zip(found, dimension.labels, strict=True)
    ]


def _facets(dimension: Dimension, headings: list[Heading]) -> list[Dimension]:
    said = {role: [getattr(x, field) for x in headings] for field, role in _FACETS.items()}
    said[Role.UNIT] = [x * bool(y.factor) for x, y in zip(dimension.labels, headings, strict=True)]
    facets = [dimension.relabel(labels, role) for role, labels in said.items() if any(labels)]
    return [replace(facet, name="heading") for facet in facets]


def _facets_of_title(raw: RawTable, title: str, measure: Dimension) -> list[Dimension]:
    # The first line may name the day, though not the measure.
    line = title or "".join(raw.titles[-1:])
    day = day_of(words(line)) or MEAN * names_a_mean(line)
    facets = [raw.constant(day, Role.DAY)] if day else []
    # In other lines, only a clause of its own counts: `Life tables, Females` or `Sexo: Mujeres`.
    clauses = re.split(r"[,:;.()]|Last modified|\bSexo? ", ",".join(raw.titles))
    subject = words(title or " ".join(filter(names_a_life_table, raw.titles)))
    said = [*subject.replace("isle of man", "").split(), *map(words, clauses)]
    sexes = {sex for word in said if (sex := sex_of_word(word))}
    if len(sexes) == 1 and not raw.having(Role.SEX):
        sex = sexes.pop()
        # In a title about fertility, `women` are the mothers.
        labels = ("" if x in _OF_WOMEN and sex == "female" else sex for x in measure.labels)
        facets.append(measure.relabel(labels, Role.SEX))
    return facets


def _unstated(
    raw: RawTable, options: Options, title: str, by_title: str | None, note: Notify
) -> str:
    """The measure of values whose headings name none."""
    if options.measure and by_title not in (None, options.measure):
        if raw.publisher is not Publisher.OTHER:
            return by_title or OTHER
        note(
            Note(
                "Read as {measure}, as asked, although the title is {title}.",
                measure=options.measure,
                title=repr(title),
            )
        )
    found = options.measure or by_title or ("moves" if is_matrix(raw) else None)
    times = [words(label) for x in raw.having(Role.TIME) for label in x.labels]
    if found is None and times and all(map(_ON_A_DAY.match, times)):
        note(Note("Read as population, since its values are dated on a day."))
        return "population"
    if found is None:
        raise NotOurTable(
            Note(
                "{table}: does not say what it measures. Name that with {option}. stochpop models "
                "only: {measures}.",
                table=raw.name,
                option=how_to_give("measure", "NAME"),
                measures=MEASURES,
            )
        )
    return found


def _wanted(
    raw: RawTable, measure: Dimension, options: Options, left_out: list[LeftOut], note: Notify
) -> RawTable:
    found = [label for label in measure.labels if label != OTHER]
    if not found:
        labels = [label for x in left_out for label in x.labels.labels] or [title_of(raw)[0]]
        raise NotOurTable(
            Note(
                "{table}: is a table of {labels}, which stochpop does not model. It models: "
                "{measures}. If it is one of those under another name, use {option}.",
                table=raw.name,
                labels=quoted(labels),
                option=how_to_give("rename", {labels[0]: "MEASURE"}),
                measures=MEASURES,
            )
        )
    if options.measure:
        also = ["asfr"] if options.measure == "tfr" and raw.publisher is Publisher.EUROSTAT else []
        also += [SURVIVORS] * (options.measure == "qx")
        if not {options.measure, *also} & set(found):
            raise NotOurTable(
                Note(
                    "{table}: holds {found}, not {measure}.",
                    table=raw.name,
                    found=found,
                    measure=options.measure,
                )
            )
        # Only the stocks tell whether events are named by the end of their twelve months.
        stated = {day_of(words(label)) for x in raw.having(Role.DAY) for label in x.labels}
        if options.measure in COUNTS and {options.day or "", *stated} - {"", "01-01", "12-31"}:
            also += ["population"] * (raw.publisher is Publisher.OTHER)
        found = [options.measure, *also]
    if left_out:
        note(Note("Left out what stochpop does not model: {labels}.", labels=tallied(*left_out)))
    return raw.take(measure.where(lambda label: label in found))
