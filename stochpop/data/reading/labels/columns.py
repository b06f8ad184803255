"""What the name of a column says about its job."""

import re
from enum import Enum, auto
from functools import lru_cache

from stochpop.data.reading.labels.measures import measure_of_title
from stochpop.data.reading.labels.text import name_words, without_bare_marks
from stochpop.data.reading.labels.vocabulary import any_of


class Role(Enum):
    MEASURE = auto()
    TIME = auto()
    MONTH = auto()
    DAY = auto()  # the day of the year on which a stock is counted
    SEX = auto()
    AGE = auto()
    FIRST_AGE = auto()
    LAST_AGE = auto()
    AGE_WIDTH = auto()
    AGE_DEFINITION = auto()
    COHORT = auto()
    REGION = auto()
    COUNTRY_CODE = auto()
    ORIGIN = auto()
    BIRTHPLACE = auto()
    SERIES = auto()
    SCENARIO = auto()
    UNIT = auto()
    SD = auto()
    SUBGROUP = auto()  # splits people in a way that models do not: nationality, birth order
    FLAG = auto()  # such as Eurostat's for a break in the series
    REMARK = auto()
    PART = auto()  # its counts are to be added up, as `rename` asked
    UNKNOWN = auto()


def _named(*names: str) -> list[tuple[Role, str]]:
    return [(Role[name.upper()], any_of(f"column.{name}")) for name in names]


def _among_words(pattern: str) -> str:
    return rf".*\b{pattern}\b.*"


# The first that matches the whole name counts.
_NAMES = [
    *_named("country_code", "flag", "remark", "measure", "sd", "series", "scenario", "unit"),
    *_named("part", "day", "age_definition", "birthplace"),
    *((role, _among_words(pattern)) for role, pattern in _named("cohort", "subgroup")),
    *_named("month", "first_age", "last_age", "age_width", "time"),
]
# These may be one word among several, unless the name is that of a measure.
_WORDS = _named("origin", "sex", "age", "region")
_MAYBE_REGION = re.compile(any_of("column.maybe_region"))
_WORDS += [(Role.REGION, rf"^{_MAYBE_REGION.pattern}$")]
_PLACE, _WITHIN_A_COUNTRY = (
    re.compile(rf"\b{any_of(f'column.{key}')}\b") for key in ("region", "within_a_country")
)
_PATTERNS = [(role, re.compile(pattern)) for role, pattern in _NAMES]
_WORD_PATTERNS = [(role, re.compile(rf"\b{pattern}\b")) for role, pattern in _WORDS]
_VALUE = re.compile(any_of("column.value"))
ASIDE = (Role.REMARK, Role.FLAG)  # these split no values


def names_values(name: str) -> bool:
    return bool(_VALUE.fullmatch(name_words(name)))


def is_vague(name: str) -> bool:
    """Whether a name, such as `state`, may as well head something other than places."""
    return bool(_MAYBE_REGION.fullmatch(name_words(name)))


def names_fathers_ages(title: str) -> bool:
    return bool(re.search(rf"\b{any_of('column.fathers_age')}\b", name_words(title)))


def is_town_or_country(label: str) -> bool:
    return bool(re.fullmatch(any_of("column.town_or_country"), name_words(label)))


def mentions_places(name: str) -> bool:
    return bool(_PLACE.search(name_words(name)))


def is_within_a_country(name: str) -> bool:
    return bool(_WITHIN_A_COUNTRY.search(name_words(name)))


@lru_cache(maxsize=4096)
def role_of_name(name: str) -> Role:
    key = name_words(name)
    unmarked = key if re.search(r"\bages? \d", key) else without_bare_marks(key)
    found = next((role for role, pattern in _PATTERNS if pattern.fullmatch(unmarked)), None)
    if found is None and (measure_of_title(key) is None or key.startswith(("age at", "sex "))):
        found = next((role for role, pattern in _WORD_PATTERNS if pattern.search(key)), None)
    return found or Role.UNKNOWN
