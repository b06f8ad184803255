"""What a title or a column's heading says is measured, and in which unit."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from stochpop.data.reading.labels.ages import parse_age
from stochpop.data.reading.labels.dates import days_in, names_a_mean, parse_period, without_mean
from stochpop.data.reading.labels.sexes import sex_of_word
from stochpop.data.reading.labels.text import name_words, plain, words
from stochpop.data.reading.labels.vocabulary import any_of
from stochpop.data.table import COUNTS, MEASURES

OTHER = "other"  # something that stochpop does not model
MEAN = "mean"  # in place of a stock's day: it is the mean of a year
SURVIVORS = "lx"  # of a life table, from which qx follows

_RATES = ("tfr", "mean_age_at_childbearing", "e0", "asfr", "qx", "mx")
_COUNTS = ("net_migration", "immigration", "emigration", "moves", "births", "deaths", "population")


def _whole_words(key: str) -> re.Pattern[str]:
    return re.compile(rf"\b{any_of(key)}\b")


_PATTERNS = {name: _whole_words(f"measure.{name}") for name in (*_RATES, *_COUNTS)}
_NEVER, _NOT_A_COUNT, _SOME_PEOPLE, _NAMES_OF_SURVEYS, _BREAKDOWN, _FILLER = (
    _whole_words(f"measure.{key}")
    for key in ("never", "not_a_count", "some_people", "surveys", "by", "filler")
)
_SURVIVORS, _LIFE_TABLE = _whole_words("measure.survivors"), _whole_words("measure.life_table")
_INTERNAL = re.compile(r"\b(inter(provincial|autonomic|municipal|ior|regional|nal?\b)\w*)")
_PER, _THOUSANDS = any_of("unit.per"), any_of("unit.thousands")
_POWER = re.compile(r"10\^(-?\d\d?)")
_DIRECTIONS = {"immigration": "measure.inward", "emigration": "measure.outward"}
_BY_SEX_OR_AGE = re.compile(
    rf"\b{any_of('measure.by')} (?:{any_of('column.sex')}|{any_of('column.age')}|(?<= )age)\b"
)
_AND_OVER, _AND_UNDER = _whole_words("age.and_over"), _whole_words("age.and_under")
_SIGNS = {
    ">=": " ge ",
    "≥": " ge ",
    "<=": " le ",
    "≤": " le ",
    "<": " lt ",
    ">": " gt ",
    "+": " plus ",
}
_FACTORS = (
    (rf"({_PER}|x) (100 ?000|cien mil)", 1e-5),
    (rf"{_PER} 10 ?000", 1e-4),
    (rf"{_PER} 100(?! ?0)", 1e-2),
    (rf"{_PER} (1 ?000|{any_of('unit.thousand')})|{any_of('unit.per_1000')}", 1e-3),
    (rf"(100|hundreds? of) {_THOUSANDS}|100 ?000 {any_of('unit.persons')}", 1e5),
    (rf"(10|tens? of|ten) {_THOUSANDS}|10 ?000 {any_of('unit.persons')}|x ?10 ?000", 1e4),
    (rf"{any_of('unit.thousands')}|x ?(1 ?000|mil)|1 ?000 {any_of('unit.persons')}", 1e3),
    (any_of("unit.millions"), 1e6),
    (rf"{any_of('unit.hundreds')}|^100 {any_of('unit.persons')}", 1e2),
    ("(in )?billions?", 1e9),
)
_FACTOR_PATTERNS = [(re.compile(rf"\b(?:{pattern})\b"), factor) for pattern, factor in _FACTORS]
_RELATIVE = _whole_words("unit.relative")
_YEARS, _PERSONS = re.compile(any_of("unit.years")), re.compile(any_of("unit.persons"))


def names_a_life_table(title: str) -> bool:
    return bool(_LIFE_TABLE.search(words(title)))


def is_relative(unit: str) -> bool:
    """Whether a unit is a percentage or a rate."""
    return bool(_RELATIVE.search(words(unit)))


def counts_no_persons(unit: str) -> bool:
    return is_relative(unit) or (factor_of(unit) or 1) < 1 or bool(_YEARS.fullmatch(words(unit)))


def is_unit(text: str) -> bool:
    key = words(text)
    return any(x.fullmatch(key) for x in (_RELATIVE, _YEARS, _PERSONS)) or bool(factor_of(text))


def factor_of(text: str) -> float | None:
    """What turns numbers in the unit that `text` names into persons, or rates per person."""
    if power := _POWER.fullmatch(text):
        return 10.0 ** int(power[1])
    key = words(text.replace("‰", " per mille ").replace("'000", " 000s"))
    return next((factor for pattern, factor in _FACTOR_PATTERNS if pattern.search(key)), None)


def states_a_unit(remark: str) -> bool:
    """Whether a footnote gives the values' unit. `Rounded to thousands` does not."""
    named = rf"(.* )?{any_of('column.unit')}|(all )?{any_of('unit.figures')}( are)?|"
    rest = words(remark)
    for pattern, _ in _FACTOR_PATTERNS:
        rest = pattern.sub("", rest)
    return bool(factor_of(remark) and re.fullmatch(named, rest.strip()))


def power_of_ten(exponent: int) -> str:
    """The unit, for the formats that give it by a number."""
    return f"10^{exponent}" if exponent else ""


def is_statistic(label: str) -> bool:
    """Whether a label names a mean, a rate or the like, and so cannot be people of some age."""
    return bool(_NOT_A_COUNT.search(words(label))) or measure_of_title(label) in _RATES


def flow_of(label: str) -> str | None:
    """The flow that a direction, such as `inward`, stands for in a table of migration."""
    return next((x for x, y in _DIRECTIONS.items() if re.fullmatch(any_of(y), words(label))), None)


def measure_of_title(title: str) -> str | None:
    """A measure, `OTHER`, or None if the text names none or several."""
    subject = _BREAKDOWN.split(_NAMES_OF_SURVEYS.sub("", without_mean(words(title))))[0]
    if _NEVER.search(subject):
        return OTHER
    found = [name for name in _RATES if _PATTERNS[name].search(subject)]
    if found:
        return found[0]
    if _NOT_A_COUNT.search(subject):
        return OTHER
    found = [name for name in _COUNTS if _PATTERNS[name].search(subject)]
    if len(found) != 1:
        return None
    if found[0].endswith("migration"):
        return OTHER if _INTERNAL.search(subject) else found[0]
    return OTHER if _SOME_PEOPLE.search(subject) else found[0]


class Heading(NamedTuple):
    """What a heading such as `e0_male` or `Hombres 2020` says. Empty fields are not said."""

    measure: str = ""
    sex: str = ""
    age: str = ""
    time: str = ""
    day: str = ""  # of a stock, as MM-DD, or `MEAN`
    factor: float | None = None


def ages_counted(headings: Sequence[Heading | None]) -> list[str]:
    """The ages of the headings that split a count by age. Its total has an empty one."""
    split = {x.measure for x in headings if x and x.age} & {"", *COUNTS}
    return [x.age for x in headings if x and x.measure in split]


# Names that words cannot be picked out of: Eurostat's indicators and the UN's columns.
_CODES = {
    "jan": Heading("population"),
    "mjan": Heading("population", "male"),
    "fjan": Heading("population", "female"),
    "mlbirth": Heading("births", "male"),
    "flbirth": Heading("births", "female"),
    "mdeath": Heading("deaths", "male"),
    "fdeath": Heading("deaths", "female"),
    "cnmigratrt": Heading(OTHER),
    "migration": Heading(),
} | {name: Heading(name) for name in MEASURES}


@lru_cache(maxsize=4096)
def parse_heading(label: str) -> Heading | None:
    """None unless every word is understood: `deaths_covid` is not `deaths`."""
    if defined := re.fullmatch(r"[^\d%]* age x\b[^%]* \(([qmel]x)\)", label):
        label = defined[1] if not factor_of(label) else label  # `Survivors at age x (lx)`
    if re.fullmatch(r"l ?\(?x\)?", label):  # Lx is something else
        return Heading(SURVIVORS)
    if plain(label) in _CODES:
        return _CODES[plain(label)]
    label = re.sub(r"^(n?[qme]) ?\(x(, ?n)?\)", r"\1x", label)
    text = re.sub(r"^LE(?=\d)|^LEx(?=[A-Z])", "lex ", label).replace("'000", " 000s")
    text = re.sub(r"(?:[<>]=?|[≥≤])(?= ?\d)|\+", lambda x: _SIGNS[x[0]], text)
    text = _BY_SEX_OR_AGE.sub(" ", without_mean(name_words(text)))
    text = re.sub(r"\b(hom|muj|male|female|t?population|pop|pob)(?=qx|mx|\d)", r"\1 ", text)
    text = re.sub(r"\b(deaths?|births|pop|lex)(?=male|female|total)", r"\1 ", text)
    text = re.sub(r"\be(?=[1-9]\d?\b)", "ex ", text)
    text = re.sub(r"(?<=[a-z])(?=(19|20)\d\d\b)", " ", text)
    rest, measure = text, ""
    for name, pattern in (*_PATTERNS.items(), (SURVIVORS, _SURVIVORS)):
        if pattern.search(text):
            rest, measure = pattern.sub(" ", text), name
            break
    for pattern, _ in _FACTOR_PATTERNS:
        rest = pattern.sub(" ", rest)
    day = ""
    if measure == "population":
        day, rest = "".join(days_in(text)[0][:1]), days_in(rest)[1]
    if names_a_mean(label):
        if measure not in ("", "population"):
            return Heading(OTHER)
        day = day or MEAN
    # One language's filler is another's word for `to` or `or`.
    rest = _AND_UNDER.sub(
        "and under", _AND_OVER.sub("plus", re.sub(r"(?<=\d) a (?=\d)", " to ", rest))
    )
    parts = _FILLER.sub(" ", rest).split()
    letters = {"m", "f", "h"} if measure else set()
    of_sex = [part for part in parts if part in letters or sex_of_word(part)]
    sexes = {sex_of_word(part) or part for part in of_sex}
    years = [part for part in parts if parse_period(part)]
    age = "_".join(part for part in parts if part not in years + of_sex)
    if len(text) < 3 and not (measure or age or day or text == "n"):
        return None
    if len(sexes) > 1 or len(years) > 1 or (age and not parse_age(age)):
        return Heading(OTHER) if measure_of_title(text) == OTHER else None
    sex = "".join(sexes) if measure not in ("asfr", "tfr", "mean_age_at_childbearing") else ""
    return Heading(measure, sex, age, "".join(years), day, factor_of(label))
