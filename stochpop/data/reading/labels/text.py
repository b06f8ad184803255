"""One spelling for labels that differ only in case, accents, spaces or punctuation."""

import html
import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

from stochpop.data.reading.labels.vocabulary import any_of

# Letters that have no accent to take off, and dashes.
_SIMPLER = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-") | str.maketrans(
    {"æ": "ae", "ø": "o", "ß": "ss", "œ": "oe", "ł": "l", "\u2019": "'"}
)
_TOTAL, _UNKNOWN = re.compile(any_of("total")), re.compile(any_of("unknown"))
RAISED_DIGITS = "[\u00b9\u00b2\u00b3\u2070\u2074-\u2079]+"
_MARK = re.compile(
    rf"(?<=\S\S)(\s*({RAISED_DIGITS}\)?|[*†‡]+|\[(note )?(\d\d?|[a-z])\]|\([1-9]\))"
    r"|( \d\d?)* ?\((map|carte)\)|(?<=\D) [1-9][)/])+$",
    re.IGNORECASE,
)
_BARE_MARK = re.compile(r"(?<=[a-z+])( \d\d?)+$")


def without_marks(text: str) -> str:
    """Without the signs at its end that point to footnotes."""
    return _MARK.sub("", text) if len(text) < 200 and not text.startswith("*") else text


def without_bare_marks(text: str) -> str:
    """`plain`, without the numbers after its last word. Try the whole first: they may be ages."""
    return _BARE_MARK.sub("", plain(text))


@lru_cache(maxsize=65_536)
def plain(text: str) -> str:
    """Lower case, without accents, footnote marks, invisible characters or repeated spaces."""
    text = without_marks(html.unescape(text.strip()) if ";" in text else text.strip())
    if not text.isascii():
        if "Ã" in text:
            with suppress(UnicodeError):  # UTF-8 that was once opened as Windows-1252
                text = text.encode("cp1252").decode()
        letters = unicodedata.normalize("NFKD", text.lower()).translate(_SIMPLER)
        text = "".join(x for x in letters if unicodedata.category(x) not in ("Mn", "Cf"))
    return " ".join(text.lower().split())


def words(text: str) -> str:
    """`plain`, with single spaces for all punctuation."""
    return " ".join(re.findall(r"[^\W_]+", plain(text).replace("%", " percent ")))


def name_words(name: str) -> str:
    """`words` of a column's name, which may be in camel case."""
    return words(re.sub(r"(?<=[a-z\d])(?=[A-Z][a-z])|(?<=[a-z])(?=I[Dd]\b)", " ", name))


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(words(without_bare_marks(label))))


def is_unknown(label: str) -> bool:
    return bool(_UNKNOWN.fullmatch(words(without_bare_marks(label))))
