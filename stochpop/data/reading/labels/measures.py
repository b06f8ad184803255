"""What a title or a column's heading says is measured, and in which unit."""

import re
from functools import lru_cache
from typing import NamedTuple

from stochpop.data.reading.labels.ages import parse_age
from stochpop.data.reading.labels.dates import parse_period
from stochpop.data.reading.labels.sexes import sex_of_word
from stochpop.data.reading.labels.text import name_words, plain, words
from stochpop.data.table import MEASURES

OTHER = "other"  # something that stochpop does not model

_RATES = {
    "tfr": r"indicador(es)? coyuntural(es)? de fecundidad|indice sintetico de fecundidad"
    r"|fertility rate total( births per woman)?|(period )?total fertility( rates?)?"
    r"|tasa (total de fecundidad|de fecundidad total)"
    r"|(numero medio de )?hijos por mujer|(children|births) per woman"
    r"|short term fertility indicator|tfr|icf|isf|ind fec|totferrt",
    "mean_age_at_childbearing": r"edad media (a la|de la|de) maternidad|mac|mab|emm|agemoth"
    r"|mean age (of women )?(at|of) (childbearing|childbirth|birth|maternity)",
    "e0": r"esperanzas? (de )?vida|life expectancy|e0|ex|lex|lifexp",
    "asfr": r"tasas? (especificas? )?(de )?fecundidad|(age specific )?fertility rates?|asfr"
    r"|(births|nacimientos|nacidos) (per|por) (1 ?000|mil|thousand)(?! hab| inhab| pop| pe)",
    "qx": r"riesgo de muerte|probabilidad(es)? de (muerte|morir)|probability of (dying|death)"
    r"|risk of death|n?qx|probdeath",
    "mx": r"tasas? (especificas? )?de mortalidad|(age specific |central )?(death|mortality) rates?"
    r"|n?mx|deathrate",
}
_COUNTS = {
    "net_migration": r"net ?migrations?|net migrants|saldos? migratorios?|migracion neta|cnmigrat",
    "immigration": r"i[mn]migra(tions?|nts?|cion(es)?|ntes)",
    "emigration": r"emigra(tions?|nts?|cion(es)?|ntes)",
    "moves": r"moves|migracion(es)? (inter\w+|internas?)|inter\w+ migrations?",
    "births": r"births|live ?births?|nacimientos|nacidos vivos|nacidos(?! en)|lbirth",
    "deaths": r"deaths?|defunciones|muertes|fallecid[oa]s|fallecimientos",
    "population": r"t?population|t?pop|poblacion|pob|habitantes|inhabitants",
}
_NEVER = re.compile(
    r"\b(brutas?|crude|infantil|infant|\w*natal(es)?|fetal(es)?|salud|healthy?|global de|general"
    r" fertility|estandariz\w+|standardi[sz]ed|primer hijo|first (birth|child)|adjusted|completed"
    r"|(por|per) (mil|1 ?000) (habitantes|inhabitants|population)|brecha|gap)\b"
)
_NOT_A_COUNT = re.compile(
    r"\b(tasas?|rates?|indices?|index|porcentajes?|percent(age)?|pct|proporcion|proportion|share"
    r"|ratio|razon|densidad|density|medi[oa]|median[a]?|mean|average|crecimiento|growth|change"
    r"|variacion|natalidad|matrimonios|marriages|divorcios|divorces|hogares|households|viviendas"
    r"|paro|parados|activa|ocupad[oa]s?|(un)?employ\w+|exposures?|teoricas|estacionaria|stationary"
    r"|supervivientes|survivors|pib|gdp|precios|prices|euros?|vegetativo|per|por mil)\b"
)
_SOME_PEOPLE = re.compile(r"\b(extranjer[oa]s?|foreign(ers)?|reclusa|urbana?|rural)\b")
_INTERNAL = re.compile(r"\b(inter(provincial|autonomic|municipal|ior|regional|nal?\b)\w*)")
_NAMES_OF_SURVEYS = re.compile(
    r"movimiento natural de la poblacion|(estadistica continua|proyeccion(es)?) de (la )?poblacion"
    r"|world population prospects|indicadores de .*|population division"
)
_BREAKDOWN = re.compile(r"\b(por|segun|by)\b(?! mujer| mil| 1)")
_FACTORS = (
    (r"(por|per|x) (cada )?(100 ?000|cien mil)", 1e-5),
    (r"(por|per|x) (cada )?(1 ?000|mil|thousand)|per1000|per mille", 1e-3),
    (r"(en |in )?(thousands?|miles|ths|000s|1 ?000s)|in 1 ?000", 1e3),
    (r"(en |in )?(millions?|millones)", 1e6),
)
_FACTOR_PATTERNS = [(re.compile(rf"\b(?:{pattern})\b"), factor) for pattern, factor in _FACTORS]
_PATTERNS = {
    name: re.compile(rf"\b(?:{pattern})\b") for name, pattern in (_RATES | _COUNTS).items()
}


def factor_of(text: str) -> float | None:
    """What turns numbers in the unit that `text` names into persons, or rates per person."""
    key = words(text.replace("‰", " per mille ").replace("'000", " 000s"))
    return next((factor for pattern, factor in _FACTOR_PATTERNS if pattern.search(key)), None)


def measure_of_title(title: str) -> str | None:
    """A measure, `OTHER`, or None if the text names none or several."""
    subject = _BREAKDOWN.split(_NAMES_OF_SURVEYS.sub("", words(title)))[0]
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
    day: str = ""  # of a stock
    factor: float | None = None


_FILLER = re.compile(
    r"\b(total(es)?|ambos|sexos|both|sexes|all|de|del|la|el|a|al|en|of|at|on|in|the|number|numero|num"
    r"|no?|counts?|values?|valor|obs|dato|cantidad|persons|people|personas|years|anos|anual|annual"
    r"|residentes?|residents?|birth|nacer|nacimiento|flows?|flujo|exterior(es)?|international)\b"
)
_DAYS = {
    "january": re.compile(r"\b(1(st)? ?(de )?)?(jan(uary)?|enero) ?(1(st)?)?\b"),
    "july": re.compile(r"\b(1(st)? ?(de )?)?(jul(y|io)?|mid ?year) ?(1(st)?)?\b"),
    "december": re.compile(r"\b(31(st)? ?(de )?)?(dec(ember)?|dic(iembre)?) ?(31)?\b"),
}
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


def day_of(text: str) -> str:
    """The month in which `text`, in plain words, says that a stock is counted."""
    return next((day for day, pattern in _DAYS.items() if pattern.search(text)), "")


@lru_cache(maxsize=4096)
def parse_heading(label: str) -> Heading | None:
    """None unless every word is understood: `deaths_covid` is not `deaths`."""
    if plain(label) in _CODES:
        return _CODES[plain(label)]
    text = name_words(re.sub(r"^LE(?=\d)|^LEx(?=[A-Z])", "lex ", label).replace("+", " plus "))
    text = re.sub(r"\b(hom|muj|male|female|t?population|pop|pob)(?=qx|mx|\d)", r"\1 ", text)
    text = re.sub(r"\b(deaths?|births|pop|lex)(?=male|female|total)", r"\1 ", text)
    text = re.sub(r"\be(?=[1-9]\d?\b)", "ex ", text)
    rest, measure = text, ""
    for name, pattern in _PATTERNS.items():
        if pattern.search(text):
            rest, measure = pattern.sub(" ", text), name
            break
    for pattern, _ in _FACTOR_PATTERNS:
        rest = pattern.sub(" ", rest)
    if day := day_of(rest) * (measure == "population"):
        rest = _DAYS[day].sub(" ", rest)
    parts = _FILLER.sub(" ", re.sub(r"(?<=\d) a (?=\d)", " to ", rest)).split()
    letters = {"m", "f", "h"} if measure else set()
    of_sex = [part for part in parts if part in letters or sex_of_word(part)]
    sexes = {sex_of_word(part) or part for part in of_sex}
    years = [part for part in parts if parse_period(part)]
    age = "_".join(part for part in parts if part not in years + of_sex)
    if len(text) < 3 and not (measure or age or text == "n"):
        return None
    if len(sexes) > 1 or len(years) > 1 or (age and not parse_age(age)):
        return Heading(OTHER) if measure_of_title(text) == OTHER else None
    sex = "".join(sexes) if measure not in ("asfr", "tfr", "mean_age_at_childbearing") else ""
    return Heading(measure, sex, age, "".join(years), day, factor_of(label))
