"""One request at a time, with a time-out, a size limit and a few retries."""

import io
from contextlib import suppress
from http.client import HTTPException, HTTPResponse
from time import monotonic, sleep
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from stochpop.data.downloads import replies
from stochpop.data.downloads.replies import NoData, TooLarge, TryLater
from stochpop.data.reading.sources import check_size, unpack
from stochpop.support import progress
from stochpop.support.errors import StochpopError
from stochpop.support.version import __version__

WAITS = (1, 3, 10, 30)  # seconds before each retry
LONGEST_WAIT = 60  # whatever the server asks for
TIME_OUTS_A_DOWNLOAD = 30  # so that a trickle ends too
_BLOCK = 1 << 16
_TEMPORARY = (408, 425, 429, 500, 502, 503, 504)
_HEADERS = {"User-Agent": f"stochpop/{__version__}", "Accept-Encoding": "gzip"}


def fetch(address: str, stage: str, timeout: float) -> bytes:
    """The table at `address`. Progress is reported under the name `stage`."""
    for attempt, wait in enumerate(WAITS):
        try:
            return _get(address, stage, timeout)
        except TryLater as error:
            progress.report(f"{stage}: waiting to try again", attempt, len(WAITS))
            sleep(max(wait, min(error.seconds, LONGEST_WAIT)))
    try:
        return _get(address, stage, timeout)
    except TryLater as error:
        raise StochpopError(f"{error} Gave up after {len(WAITS) + 1} tries.") from None


def _get(address: str, stage: str, timeout: float) -> bytes:
    progress.report(stage, 0, 1)
    try:
        with urlopen(Request(address, headers=_HEADERS), timeout=timeout) as reply:
            content = unpack(_body(reply, address, stage, timeout), address)
    except HTTPError as error:
        raise _refusal(error, address) from None
    except (OSError, HTTPException) as error:
        cause = getattr(error, "reason", None) or error
        raise TryLater(f"{address} could not be reached: {cause}.") from None
    replies.check(content, address)
    return content


def _refusal(error: HTTPError, address: str) -> StochpopError:
    body = b""
    with error, suppress(OSError, HTTPException, StochpopError):
        body = unpack(error.read(_BLOCK), address)
    cause = replies.cause_in(body)
    message = f"{address} answered HTTP {error.code} ({error.reason}){f': {cause}' * bool(cause)}."
    if error.code in _TEMPORARY or b"ASYNCHRONOUS_RESPONSE" in body:
        asked = error.headers.get("Retry-After", "")
        return TryLater(message, int(asked[:9]) if asked.isdecimal() else 0)
    # Eurostat answers so, in several wordings, for a country that one of its tables lacks.
    is_lacking = "/eurostat/" in address or replies.says_no_results(body.decode(errors="replace"))
    if error.code == 400 and is_lacking:
        return NoData(message)
    return (TooLarge if error.code == 413 else StochpopError)(message)


def _body(reply: HTTPResponse, address: str, stage: str, timeout: float) -> bytes:
    expected = reply.length or 0
    check_size(expected, address)
    deadline = monotonic() + TIME_OUTS_A_DOWNLOAD * timeout
    content = io.BytesIO()
    while block := reply.read1(_BLOCK):
        content.write(block)
        check_size(content.tell(), address)
        progress.report(stage, content.tell(), expected or 2 * content.tell())
        if monotonic() > deadline:
            raise StochpopError(f"{address} is too slow. Try later, or with a longer --timeout.")
    if content.tell() < expected:
        raise TryLater(f"{address} broke off after {content.tell():,} of {expected:,} bytes.")
    return content.getvalue()
