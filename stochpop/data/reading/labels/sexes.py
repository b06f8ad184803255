"""Labels of sex."""

import re
from collections.abc import Sequence
from functools import lru_cache

from stochpop.data.reading.labels.text import is_total, without_bare_marks, words
from stochpop.data.reading.labels.vocabulary import any_of

_NAMES = {
    sex: re.compile(any_of(f"sex.{key}"))
    for sex, key in (("male", "male"), ("female", "female"), ("total", "both"))
}


@lru_cache(maxsize=4096)
def _sex(key: str) -> str | None:
    return next((sex for sex, names in _NAMES.items() if names.fullmatch(key)), None)


def sex_of_word(word: str) -> str | None:
    """The one sex that a word names. Single letters need `parse_sexes`."""
    return _sex(word) if len(word) > 1 and _sex(word) != "total" else None


def parse_sexes(labels: Sequence[str], column: str = "") -> list[str | None]:
    """The sex of each label. `M` is male beside `F`, and mujer beside `H` or `V`."""
    keys = [words(without_bare_marks(label)) for label in labels]
    letters: dict[str, str | None] = {"v": "female"} if "geslacht" in words(column) else {}
    beside = {letters.get(key) or _sex(key) for key in keys if len(key) == 1} - {None}
    if beside == {"male"}:
        letters["m"] = "female"
    elif beside == {"female"} or (not beside and "sexo" not in words(column)):
        letters["m"] = "male"
    is_named = column and column not in ("columns", "rows", "section", "sheet")
    found = [letters.get(x) or ("total" if not x or is_total(x) else _sex(x)) for x in keys]
    if is_named or {"male", "female"} & set(found):
        return found
    # By itself, `Persons` is a unit.
    return [x if not key or is_total(key) else None for x, key in zip(found, keys, strict=True)]
