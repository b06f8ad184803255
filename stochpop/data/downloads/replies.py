"""What a service's reply amounts to. Both services send errors with HTTP 200."""

import json
import re
from typing import Any

from stochpop.data.reading.labels.text import plain
from stochpop.data.reading.sources import decode_text
from stochpop.support.errors import StochpopError


class TryLater(StochpopError):
    """The same request may work if it is repeated."""

    def __init__(self, message: str, seconds: int = 0) -> None:
        super().__init__(message)
        self.seconds = seconds  # that the server asks us to wait


class TooLarge(StochpopError):
    """The service will never give this table whole."""


class NoData(StochpopError):
    """The publisher does not have this table for this country."""


def check(content: bytes, address: str) -> None:
    """Raise if the reply is an error rather than a table."""
    start = content[:200].lstrip(b"\xef\xbb\xbf \t\r\n")
    if not start:
        raise TryLater(f"{address} sent an empty reply.")
    if start.startswith(b"<"):
        raise TryLater(f"{address} sent a web page or XML in place of a table.")
    if not start.startswith((b"{", b"[")):
        return
    try:
        document = json.loads(decode_text(content, address))
    except (ValueError, RecursionError):
        raise TryLater(f"{address} sent JSON that is damaged or cut.") from None
    _check_document(document[0] if isinstance(document, list) and document else document, address)


def cause_in(body: bytes) -> str:
    """What the body of an error says, on one line."""
    text = body.decode(errors="replace")
    labels = re.findall(r'"(?:label|message|status)"\s*:\s*"((?:[^"\\]|\\.)*\D)"', text)
    words = " ".join(labels or [re.sub(r"<[^<>]*>", " ", text)]).split()
    return "".join(filter(str.isprintable, " ".join(words)))[:300].rstrip(".")


def says_no_results(text: str) -> bool:
    return bool(re.search(r"no[ _]results?", text, re.IGNORECASE))


def _check_document(document: Any, address: str) -> None:
    # A JSON-stat data set has a `status` too, which holds its flags.
    if not document or (isinstance(document, dict) and document.get("value") in ({}, [])):
        raise NoData(f"{address} has no values.")
    if not isinstance(document, dict) or document.keys() & {"dimension", "Data"}:
        return
    text = json.dumps(document, ensure_ascii=False)[:300]
    message = f"{address} answered: {text}"
    if "restricciones de volumen" in plain(text):
        raise TooLarge(message)
    is_pending = "warning" in document and re.search(r"\b413\b", text)
    if is_pending or "en proceso" in plain(text) or "ASYNCHRONOUS_RESPONSE" in text:
        raise TryLater(message)
    if says_no_results(text):
        raise NoData(message)
    raise StochpopError(message)
