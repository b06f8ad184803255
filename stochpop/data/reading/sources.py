"""From a path to bytes, and from bytes to text, within the size limit."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from stochpop.support import limits
from stochpop.support.errors import StochpopError
from stochpop.support.folders import opened_workbook

BLOCK = 1 << 22
_MOST_WRAPPINGS = 3
_COMPRESSIONS = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# UTF-32's little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "mac_roman", "cp850")
_SAMPLE = 1 << 20
_TWO_BYTES_OF_UTF8 = re.compile(rb"\xc3[\xa0-\xbc]")
_INSIDE_A_WORD = re.compile(rb"(?<=[a-zA-Z])[\x80-\xff](?=[a-z])")
# Windows's apostrophe is Mac Roman's í, which these places do not have, but for `País`.
_APOSTROPHE = re.compile(
    rb"(?<!\bpa)\x92(?=s\b)|(?<=n)\x92(?=t\b)|(?:(?<=\b[dlos])|(?<=\bqu)|(?<=ll|nt))\x92(?=[aeiouh]\w)",
    re.IGNORECASE,
)
_ONLY_IN_WINDOWS = re.compile(rb"[\x80-\x9f]")
_WESTERN = ("cp1252", "iso8859-1", "iso8859-15")
_WINDOWS_FOR = {"iso8859-2": "cp1250", "iso8859-9": "cp1254", "iso8859-13": "cp1257"}
_STRAY = re.compile("[\udc80-\udcff]")


class PastTheLimit(StochpopError):
    pass


def _check(found: int, limit: int, name: str, unit: str) -> None:
    if found > limit:
        raise PastTheLimit(
            f"{name} passes the limit of {limit:,} {unit}. "
            "Split it, or download fewer years or regions."
        )


def check_size(size: int, name: str, state: str = "") -> None:
    _check(size, limits.MAX_TABLE_BYTES, name, f"bytes{state}")


def check_cells(cells: int, name: str) -> None:
    _check(cells, limits.MAX_TABLE_CELLS, name, "cells")


def check_values(values: int, name: str) -> None:
    _check(values, limits.MAX_TABLE_VALUES, name, "values")


def check_sheet(cells: int, name: str) -> None:
    """A sheet takes the memory of a value for every cell of its rectangle."""
    _check(cells, limits.MAX_TABLE_VALUES, name, "cells in a sheet")


def _read_within_limit(stream: IO[bytes], name: str, state: str = "") -> bytes:
    content = io.BytesIO()
    while block := stream.read(BLOCK):
        check_size(content.tell() + len(block), name, state)
        content.write(block)
    return content.getvalue()


def load_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file, or of a pipe."""
    name = os.fspath(path)
    if workbook := opened_workbook(Path(name).name):
        raise StochpopError(
            f"{Path(name).with_name(workbook)} is open in Excel or another program, whose lock "
            f"file {Path(name).name} is among the tables. Close it, or name each table in full."
        )
    try:
        with Path(name).expanduser().open("rb") as stream:
            check_size(os.fstat(stream.fileno()).st_size, name)
            return _read_within_limit(stream, name)
    except OSError as error:
        is_locked = isinstance(error, PermissionError) and os.name == "nt"
        hint = " If it is open in Excel, close it." * is_locked
        raise StochpopError(f"{name}: cannot be read: {error.strerror or error}.{hint}") from None


def unpack(content: bytes, name: str) -> bytes:
    """The content without its compression. Workbooks are zip archives too, and stay as they are."""
    check_size(len(content), name)
    for _ in range(_MOST_WRAPPINGS):
        try:
            inner = _unwrap(content, name)
        except DAMAGE as error:
            raise StochpopError(f"{name}: is compressed, but damaged or cut: {error}.") from None
        if inner is None:
            break
        content = inner
    return content


@contextmanager
def unpacking(stream: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    """What a compressed stream holds, or else the stream itself."""
    start = stream.read(8)
    stream.seek(0)
    opener = next((x for mark, x in _COMPRESSIONS.items() if start.startswith(mark)), None)
    if opener:
        with opener(stream) as inner:  # type: ignore[operator]
            yield inner
    elif start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(stream) as archive:
            check_size(sum(x.file_size for x in archive.infolist()), name, " once decompressed")
            members = [x for x in archive.namelist() if not x.startswith("__MACOSX")]
            members = [x for x in members if not x.endswith(("/", "_MetaData.csv"))]
            if {"[Content_Types].xml", "mimetype"} & set(members):
                yield stream
            elif len(members) == 1:
                with archive.open(members[0]) as inner:
                    yield inner
            else:
                raise StochpopError(
                    f"{name}: is an archive of {len(members)} files. Unpack it first."
                )
    else:
        yield stream


def _unwrap(content: bytes, name: str) -> bytes | None:
    stream = io.BytesIO(content)
    with unpacking(stream, name) as inner:
        return None if inner is stream else _read_within_limit(inner, name, " once decompressed")


def decode_text(
    content: bytes, name: str, encoding: str | None = None, declared: str | None = None
) -> str:
    """Text in the user's `encoding`, or else from UTF-8, UTF-16, UTF-32 or a code page.

    The code page that a file has `declared` counts only if it is not valid UTF-8, since INE's
    files declare one and use the other.
    """
    encoding = encoding or next((x for mark, x in _MARKS.items() if content.startswith(mark)), None)
    encoding = encoding or _unmarked_utf16(content[:2000])
    try:
        text = content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError as error:
        if encoding:
            raise StochpopError(f"{name}: is damaged {encoding} text: {error.reason}.") from None
        text = _from_code_page(content.removeprefix(codecs.BOM_UTF8), declared)
    if "\0" in text:
        raise StochpopError(f"{name}: is not text, nor any other format that stochpop reads.")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = (3 * start[offset::2].count(0) > len(start) for offset in (0, 1))
    return None if even == odd else "utf-16-be" if even else "utf-16-le"


def _from_code_page(content: bytes, declared: str | None) -> str:
    """Decode with the declared one, or with that which puts the most accents inside words."""
    # Files that declare one of ISO's often come from Windows, which has more signs.
    if declared and not (declared.startswith("iso8859") and _ONLY_IN_WINDOWS.search(content)):
        if not (declared in _WESTERN and _TWO_BYTES_OF_UTF8.search(content)):
            return content.decode(declared, errors="replace")
    elif declared and declared not in _WESTERN:
        return content.decode(_WINDOWS_FOR.get(declared, declared), errors="replace")
    if _TWO_BYTES_OF_UTF8.search(content):  # UTF-8 after all, with a few letters pasted in
        text = content.decode(errors="surrogateescape")
        return _STRAY.sub(lambda x: bytes([ord(x[0]) & 0xFF]).decode("cp1252", "replace"), text)
    inside_words = b"".join(_INSIDE_A_WORD.findall(_APOSTROPHE.sub(b"'", content[:_SAMPLE])))

    def letters(code_page: str) -> int:
        return sum(map(inside_words.count, "áéíóúñàèçïüäöô".encode(code_page)))

    possible = [x for x in _CODE_PAGES if not (declared and x == "mac_roman")]
    return content.decode(max(possible, key=letters), errors="replace")
