"""Labels of birthplace and nationality: the country's own people, or the others."""

import re

from stochpop.data.reading.labels.text import words

NATIVE, FOREIGN = "native", "foreign"

_BIRTHPLACES = {
    NATIVE: r"nat|native( born)?|(nacid[oa]s? en |born in )?(espana|spain)|reporting country",
    FOREIGN: r"for|foreign( born| country)?|(nacid[oa]s? en (el )?)?extranjero|(born )?abroad",
}
_NATIONALITIES = {
    NATIVE: r"nat|nationals?|spanish|spaniards|(nacionalidad )?espani?ol(a|es|as)?",
    FOREIGN: r"for|foreign(ers)?|(nacionalidad )?extranjer(a|o|os|as)",
}


def _matching(label: str, patterns: dict[str, str]) -> str | None:
    return next((name for name, x in patterns.items() if re.fullmatch(x, words(label))), None)


def birthplace_of(label: str) -> str | None:
    return _matching(label, _BIRTHPLACES)


def nationality_of(label: str) -> str | None:
    return _matching(label, _NATIONALITIES)
