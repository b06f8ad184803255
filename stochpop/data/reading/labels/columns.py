"""What the name of a column says about its job."""

import re
from enum import Enum, auto
from functools import lru_cache

from stochpop.data.reading.labels.measures import measure_of_title
from stochpop.data.reading.labels.text import name_words


class Role(Enum):
    MEASURE = auto()
    TIME = auto()
    MONTH = auto()
    DAY = auto()  # the day of the year on which a stock is counted
    SEX = auto()
    AGE = auto()
    FIRST_AGE = auto()
    LAST_AGE = auto()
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
    REMARK = auto()
    UNKNOWN = auto()


# The first that matches the whole name counts.
_NAMES = {
    Role.COUNTRY_CODE: r"iso ?[23]?( alpha)?( code)?|loc(ation)? id|locid",
    Role.REMARK: r"source( year)?|fuente|url|notes?|notas?|remarks?|comments?|comentarios?"
    r"|observaciones|indicator short name"
    r"|(obs )?(flags?|status)|conf status|last update|(\w+ )*id|observation value|.*\bflag\b.*"
    r"|sort order|sdmx code|loc type name|age grp span|open interval|freq|periodicidad",
    Role.MEASURE: r"measures?|medidas?|indicators?( name)?|indicador(es)?|indic( de)?|variable"
    r"|conceptos?( demograficos?)?|funcion(es)?|functions?|magnitud|fenomeno demografico",
    Role.SD: r"sd|standard (deviation|error)|desviacion (tipica|estandar)",
    Role.SERIES: r"series?",
    Role.SCENARIO: r"variants?|variantes?|scenarios?|escenarios?|projection",
    Role.UNIT: r"units?( of measure)?|unidad(es)?( de medida)?|escala",
    Role.AGE_DEFINITION: r"agedef|age definition",
    Role.COHORT: r".*\b(cohorte?|generacion|ano de nacimiento|year of birth|birth year|ardy)\b.*",
    Role.BIRTHPLACE: r"birth ?place|c birth|(place|country) of birth"
    r"|(lugar|pais|provincia|comunidad( autonoma)?) (de )?nacimiento( espana extranjero)?",
    Role.SUBGROUP: r".*\b(nacionalidad|nationality|citizen(ship)?|orden|order|ord brth|estado civil"
    r"|marital|marsta|causas?|causes?|icd10|estudios|educa\w+|isced\d*|partner|padre|father|tamano"
    r"|pais de (procedencia|destino|origen))\b.*",
    Role.MONTH: r"(mes|meses|month|quarter|trimestre|semestre)( del? \w+)?",
    Role.FIRST_AGE: r"(age|edad)( grp)? (from|start|min|desde|inicial)",
    Role.LAST_AGE: r"(age|edad)( grp)? (to|end|max|hasta|final)",
    Role.TIME: r"((calendar|reference|mid|time) )?(years?|yr|period|date|time)"
    r"|(a ?os?|anos?|anio|anyo|any|periodo|fecha|ejercicio|calendario)( de referencia)?",
}
# These may be one word among several, unless the name is that of a measure.
_WORDS = {
    Role.ORIGIN: r"origin|origen|procedencia|^from$",
    Role.SEX: r"(?<!both )(?<!ambos )(sex|sexo|gender|genero)",
    Role.AGE: r"(?<!all )(?<!las )(ages?|agegroup|agegrp|edad|edades)(?! ?\d)",
    Role.REGION: r"regions?|regiones|c?prov|provinc\w+|(comunidad|communit)\w*(?! de| val| foral)"
    r"|ccaa|cc aa|municip\w+|islas$|geo|country|countries|pais(?! vasco)|paises|location|area"
    r"|territor\w+|ambito|destination|destino|^to$|^(code|codigo)$|^total nacional$",
}
_PATTERNS = [(role, re.compile(pattern)) for role, pattern in _NAMES.items()]
_WORD_PATTERNS = [(role, re.compile(rf"\b(?:{pattern})\b")) for role, pattern in _WORDS.items()]


@lru_cache(maxsize=4096)
def role_of_name(name: str) -> Role:
    key = name_words(name)
    found = next((role for role, pattern in _PATTERNS if pattern.fullmatch(key)), None)
    if found is None and (measure_of_title(key) is None or key.startswith(("age at", "sex "))):
        found = next((role for role, pattern in _WORD_PATTERNS if pattern.search(key)), None)
    return found or Role.UNKNOWN
