"""One spelling for labels that differ only in case, accents, spaces or punctuation."""

import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_TOTAL = re.compile(
    r"t|tot(al|ales|als)?|tod[oa]s?( l[oa]s .*)?|(all|both|amb[oa]s)( .*)?|(national|grand) total"
    r"|total (generacion|edad|edades|nacional|general|de .*)"
)
_UNKNOWN = re.compile(
    r"unk|(age |edad )?(unknown|not stated|unspecified|no consta|desconocid[oa]|sin especificar)"
    r"( age)?"
)


@lru_cache(maxsize=65_536)
def plain(text: str) -> str:
    """Lower case, without accents, invisible characters or repeated spaces."""
    if not text.isascii():
        if "Ã" in text:
            with suppress(UnicodeError):  # UTF-8 that was once opened as Windows-1252
                text = text.encode("cp1252").decode()
        letters = unicodedata.normalize("NFKD", text).translate(_DASHES)
        text = "".join(x for x in letters if unicodedata.category(x) not in ("Mn", "Cf"))
    return " ".join(text.lower().split())


def words(text: str) -> str:
    """`plain`, with single spaces for all punctuation."""
    return " ".join(re.findall(r"[^\W_]+", plain(text).replace("%", " percent ")))


def name_words(name: str) -> str:
    """`words` of a column's name, which may be in camel case."""
    return words(re.sub(r"(?<=[a-z\d])(?=[A-Z][a-z])|(?<=[a-z])(?=I[Dd]\b)", " ", name))


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(words(label)))


def is_unknown(label: str) -> bool:
    return bool(_UNKNOWN.fullmatch(words(label)))
