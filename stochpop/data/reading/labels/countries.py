"""Countries' two-letter ISO codes, from their names in English and Spanish or other codes."""

from functools import cache

from babel import Locale
from babel.core import get_global

from stochpop.data.reading.labels.text import words

_NOT_COUNTRIES = {"EA", "EU", "EZ", "IC", "QO", "UN", "XA", "XB", "ZZ"}
# Codes and names of Eurostat, the UN and the HMD that the Unicode tables lack.
_OTHER_CODES = {
    "EL": "GR",
    "UK": "GB",
    "XKX": "XK",
    "DEUTNP": "DE",
    "FRATNP": "FR",
    "GBR_NP": "GB",
    "NZL_NP": "NZ",
}
_OTHER_NAMES = {
    "czech republic": "CZ",
    "republica checa": "CZ",
    "estados unidos mexicanos": "MX",
    "holanda": "NL",
    "the netherlands": "NL",
    "turkey": "TR",
    "russian federation": "RU",
    "republic of korea": "KR",
    "republic of moldova": "MD",
    "united states of america": "US",
    "the united states of america": "US",
    "u s a": "US",
    "viet nam": "VN",
}


@cache
def _names(language: str) -> dict[str, str]:
    territories = Locale(language).territories.items()
    return {
        words(name.replace("&", "and")): code
        for code, name in territories
        if code.isalpha() and code not in _NOT_COUNTRIES
    }


def country_of_code(label: str) -> str | None:
    """From an ISO code of two or three letters, or the UN's number."""
    code = label.upper().removesuffix(".0")
    code = code.zfill(3) if code.isdecimal() else code
    current = get_global("territory_aliases").get(code, []) if len(code) == 3 else [code]
    if len(current) == 1 and current[0] in _names("en").values():
        return current[0]
    return _OTHER_CODES.get(code)


def country_of_name(label: str) -> str | None:
    key = words(label.replace("&", "and"))
    return _OTHER_NAMES.get(key) or _names("en").get(key) or _names("es").get(key)
