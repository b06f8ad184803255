"""The replies of a download that has not ended, kept so that repeating it goes on from them."""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from stochpop.support import cache

_FRESH = timedelta(days=1)


class Reply(NamedTuple):
    address: str
    content: bytes
    date: datetime


def _path(address: str) -> Path:
    return cache.folder() / "downloads" / hashlib.sha256(address.encode()).hexdigest()


def reply(addresses: Iterable[str]) -> Reply | None:
    for address in addresses:
        with suppress(OSError):
            date = datetime.fromtimestamp(_path(address).stat().st_mtime, UTC)
            if datetime.now(UTC) - date < _FRESH:
                return Reply(address, _path(address).read_bytes(), date)
    return None


def keep(one: Reply) -> None:
    cache.put(_path(one.address), one.content)
    with suppress(OSError):  # a cache that does not work only costs time
        os.utime(_path(one.address), (one.date.timestamp(),) * 2)


def forget(addresses: Iterable[str]) -> None:
    for address in addresses:
        with suppress(OSError):
            _path(address).unlink()
