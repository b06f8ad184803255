"""Downloading a country's tables into a folder, whole or not at all."""

import hashlib
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from stochpop.data import reading
from stochpop.data.downloads import unfinished
from stochpop.data.downloads.catalogue import Download, downloads_for
from stochpop.data.downloads.replies import NoData, TooLarge
from stochpop.data.downloads.transfer import fetch
from stochpop.data.downloads.unfinished import Reply
from stochpop.data.reading.formats import raw_tables
from stochpop.data.reading.labels.countries import country_of_code, country_of_name
from stochpop.support import folders
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, distinct

_ORIGINALS = "original"
_LONGEST_TIME_OUT = 86_400


class Pulled(NamedTuple):
    folder: Path
    entries: list[dict[str, Any]]  # as in the manifest
    lacking: list[str]  # the tables that the publisher does not have
    replies: list[str]  # what it answered for each of those


def pull(
    country: str = "ES",
    out: Path | None = None,
    *,
    tables: str | None = None,
    base_url: str | None = None,
    timeout: float = 120,
) -> Pulled:
    """Save each table as it was served, and beside it as a tidy table with all its totals."""
    code = country_of_code(country) or country_of_name(country)
    if code is None:
        raise StochpopError(f"{country!r} is not a country. Give its two-letter code, such as PT.")
    if not 0 < timeout <= _LONGEST_TIME_OUT:
        raise StochpopError(f"timeout must be above 0 and at most {_LONGEST_TIME_OUT} seconds.")
    _check_base(base_url)
    tables = tables or ("ine" if code == "ES" else "eurostat")
    downloads = downloads_for(code, tables)
    pulled = Pulled(out or Path(f"data-{code}"), [], [], [])
    _check_is_ours(pulled.folder)
    record = {"command": "pull", "country": code, "tables": tables}
    lists = {"downloads": pulled.entries, "lacking": pulled.lacking}
    with folders.writing(pulled.folder, record | lists) as draft:
        (draft / _ORIGINALS).mkdir()
        for number, download in enumerate(downloads, 1):
            stage = f"Downloading {download.name} ({number} of {len(downloads)})"
            addresses = [_rebased(address, base_url) for address in download.addresses]
            try:
                reply = unfinished.reply(addresses) or _first_that_answers(
                    addresses, stage, timeout
                )
                pulled.entries.append(_save(draft, download, reply, code))
            except NoData as error:
                if number == 1:  # without a population, the rest is of no use
                    raise StochpopError(
                        f"{error} Is {code} among the publisher's countries?"
                    ) from None
                pulled.lacking.append(download.name)
                pulled.replies.append(str(error))
            except StochpopError as error:
                if not pulled.entries:
                    raise
                raise StochpopError(
                    f"{error} The {len(pulled.entries)} table(s) fetched so far are kept for a "
                    "day: repeat the command to go on from them."
                ) from None
            else:
                unfinished.keep(reply)
    unfinished.forget(entry["url"] for entry in pulled.entries)
    return pulled


def _check_base(base_url: str | None) -> None:
    if base_url is not None and not re.fullmatch(
        r"https?://[\w.:\[\]-]+(/[\w./~%-]*)?", base_url, re.ASCII
    ):
        raise StochpopError(f"--base-url must be like https://host/path, not {base_url!r}.")


def _check_is_ours(folder: Path) -> None:
    """A download may replace an earlier download, but not the results of a forecast."""
    folders.check_target(folder)
    if (folder / folders.RECORD).exists() and folders.read_record(folder).get("command") != "pull":
        raise StochpopError(f"{folder} holds results, so it was left alone. Choose another folder.")


def _rebased(address: str, base_url: str | None) -> str:
    if base_url is None:
        return address
    return base_url.rstrip("/") + urlsplit(address)._replace(scheme="", netloc="").geturl()


def _first_that_answers(addresses: list[str], stage: str, timeout: float) -> Reply:
    try:
        return Reply(addresses[0], fetch(addresses[0], stage, timeout), datetime.now(UTC))
    except TooLarge:
        if len(addresses) == 1:
            raise
    return _first_that_answers(addresses[1:], stage, timeout)


def _save(draft: Path, download: Download, reply: Reply, code: str) -> dict[str, Any]:
    address, content, date = reply
    original = f"{_ORIGINALS}/{download.table}{'.px' if address.endswith('.px') else '.json'}"
    (draft / original).write_bytes(content)
    entry: dict[str, Any] = {
        "name": download.name,
        "file": original,
        "url": address,
        "date": date.isoformat(timespec="seconds"),
        "bytes": len(content),
        "sha256": hashlib.sha256(content).hexdigest(),
    }
    notes: list[Note] = []
    try:
        table = reading.parse_table(content, original, measure=download.measure, note=notes.append)
    except StochpopError as error:
        # A damaged reply stops everything. A sound table with labels that are new to us is kept.
        for reader in raw_tables(content, address, notes.append):
            reader()
        return entry | {"problem": str(error)}
    table = table.assign(region=table["region"].replace("", code))
    if download.series:
        table = table.assign(series=download.series)
    tidy = f"{download.name}.csv"
    (draft / tidy).write_bytes(reading.to_csv(table).encode())
    years = [int(table["year"].min()), int(table["year"].max())]
    return entry | {"tidy": tidy, "years": years, "notes": list(map(str, distinct(notes)))}
