"""Labels of place. A name that is not known is the user's own, and stays as it is."""

import re
from collections.abc import Sequence

from stochpop.data.reading.labels import spain
from stochpop.data.reading.labels.countries import country_of_code, country_of_name
from stochpop.data.reading.labels.text import is_total, name_words, words

_NATION = re.compile(r"(00 )?(total nacional|total espana|media nacional|espana\d?( new)?)")
_ABROAD = re.compile(r"no residentes?|non residents?|(residencia en el )?extranjero|abroad")
_NUMBER = re.compile(r"(\d\d?)(\.0)?")


def level_of(column: str) -> str:
    """'P' for a column of provinces, 'C' for one of communities, '' if its name does not tell."""
    name = name_words(column)
    province = re.search(r"\b(c?prov|provinc\w+)\b", name)
    community = re.search(r"\b(comunidad\w*|communit\w+|ccaa|cc aa|autonom\w+)\b", name)
    return "" if bool(province) == bool(community) else "P" if province else "C"


def is_abroad(label: str) -> bool:
    return bool(_ABROAD.fullmatch(words(label)))


def known_regions(labels: Sequence[str], column: str = "") -> list[str | None]:
    """The code of each label that has one. Its neighbours tell which `Madrid` or `León` it is."""
    stated = level_of(column)
    if not stated and _are_province_numbers(labels):
        stated = "P"
    options = [_spanish_options(label, stated) for label in labels]
    certain = {found[0][0] for found in options if len(found) == 1} - {"E"}
    level = stated or (certain.pop() if len(certain) == 1 else "")
    named = sum(bool(x) and not is_total(x) and not is_abroad(x) for x in labels)
    in_spain = 2 * sum(map(bool, options)) > named
    has_parts = any(code != "ES" for found in options for code in found)
    of_towns = "municip" in name_words(column)
    codes: list[str | None] = []
    for label, found in zip(labels, options, strict=True):
        is_certain = found == ["ES"] or re.search(r"\d", label)
        if found and of_towns and not is_certain:
            codes.append(f"{label} (municipio)")  # so that it is never taken for its province
        elif found and (in_spain or is_certain):
            codes.append(next((code for code in found if code[0] == level), found[0]))
        elif is_total(label):
            codes.append("ES" if in_spain and has_parts else None)
        else:
            codes.append(_country(label) if label and not found else None)
    return codes


def region_code(name: str) -> str:
    """The code under which tables hold the region of this name."""
    return known_regions([name.strip()])[0] or name.strip()


def _are_province_numbers(labels: Sequence[str]) -> bool:
    numbers = [label for label in labels if re.fullmatch(r"\d\d", label)]
    return len(numbers) == len(labels) >= 50 and max(numbers) <= "52"


def _spanish_options(label: str, level: str) -> list[str]:
    if (code := words(label).upper()) == "ES" or code in spain.CODES:
        return [code]
    if _NATION.fullmatch(words(label)):
        return ["ES"]
    if level and (number := _NUMBER.fullmatch(label)):
        code = f"{level}{int(number[1]):02}"
        return [code] if code in spain.CODES else [] if int(number[1]) else ["ES"]
    return spain.candidates(label)


def _country(label: str) -> str | None:
    is_code = not label.isdecimal() and (len(label) == 2 or label.isupper())
    return (country_of_code(label) if is_code else None) or country_of_name(label)
