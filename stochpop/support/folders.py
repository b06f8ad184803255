"""Writing a folder whole or not at all, and never over one that is not stochpop's."""

import hashlib
import json
import re
import shutil
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from stochpop.support import drafts
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.version import __version__

RECORD = "run.json"
FORMAT = 7
REPORT = "report.html"
FIGURE_FORMATS = ("png", "svg", "pdf")
_LEFT_BY_FILE_MANAGERS = {".DS_Store", "Thumbs.db", "desktop.ini"}
_START_AGAIN = "Put the original back, or make the result again from its folder model/."
# Beside a file that is open, Excel and LibreOffice keep one of their own.
_LOCK_OF_OFFICE = re.compile(r"~\$(.+)|\.~lock\.(.+)#")
_SLACK_SECONDS = 2  # some file systems keep times no finer

_drafts: set[Path] = set()  # being written, or replaced and being removed
_swapping = threading.Lock()


def _digest(path: Path) -> str:
    status = path.stat()
    return _digest_of_version(status.st_ino, status.st_size, status.st_ctime_ns, path)


@lru_cache(maxsize=256)  # a target is checked several times, and draws can be gigabytes
def _digest_of_version(inode: int, size: int, changed: int, path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _text_of(record: dict[str, Any]) -> str:
    """With the hash of the rest of itself among the hashes."""
    others = {name: x for name, x in record["sha256"].items() if name != RECORD}
    own = hashlib.sha256(json.dumps(record | {"sha256": others}).encode()).hexdigest()
    return json.dumps(record | {"sha256": others | {RECORD: own}}, indent=2) + "\n"


def _edited(folder: Path, record: dict[str, Any]) -> list[str]:
    """The files that have changed. Format 1 has no hashes, but its record was written last."""
    names = sorted(_files_in(folder) - {RECORD})
    if isinstance(hashes := record.get("sha256"), dict):
        other = [name for name in names if _digest(folder / name) != hashes.get(name)]
        return other + [RECORD] * (json.loads(_text_of(record)) != record)
    written = (folder / RECORD).stat().st_mtime + _SLACK_SECONDS
    return [name for name in names if (folder / name).stat().st_mtime > written]


def check_unchanged(
    folder: Path, record: dict[str, Any], names: Sequence[str], also_record: bool
) -> None:
    """Refuse a result if one of these files of it is not as it was written."""
    hashes = record.get("sha256")
    if also_record and not (
        isinstance(hashes, dict) and json.loads(_text_of(record))["sha256"] == hashes
    ):
        raise StochpopError(f"{folder / RECORD} has been edited, or is damaged. {_START_AGAIN}")
    for name in (x for x in names if x in record["files"] and not (folder / x).is_file()):
        raise StochpopError(f"{folder / name} is missing. {_START_AGAIN}")
    for name in changed(folder, record, names):
        raise StochpopError(
            f"{folder / name} is not the file that this result was written with: it is cut, "
            f"damaged, edited or from another result. {_START_AGAIN}"
        )


def changed(folder: Path, record: dict[str, Any], names: Sequence[str]) -> list[str]:
    """Those of these files that differ from their recorded hashes."""
    hashes = record["sha256"] if isinstance(record.get("sha256"), dict) else {}
    there = (x for x in names if x in hashes and (folder / x).is_file())
    return [name for name in there if not _is_as_written(folder / name, hashes[name])]


def _is_as_written(path: Path, digest: str) -> bool:
    """Git and some transfers change the ends of lines."""
    if _digest(path) == digest or path.suffix != ".csv":
        return _digest(path) == digest
    text = path.read_bytes().replace(b"\r\n", b"\n")
    return digest in (hashlib.sha256(x).hexdigest() for x in (text, text.replace(b"\n", b"\r\n")))


def _files_in(folder: Path) -> set[str]:
    found = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return {p.relative_to(folder).as_posix() for p in found if p.name not in _LEFT_BY_FILE_MANAGERS}


def read_record(folder: Path) -> dict[str, Any]:
    """The `run.json` of a folder that stochpop wrote."""
    path = folder / RECORD
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise StochpopError(f"{path}: cannot be read: {error}.") from None
    if not (
        isinstance(record, dict)
        and record.get("written_by") == "stochpop"
        and isinstance(record.get("format"), int)
        and isinstance(record.get("files"), list)
    ):
        raise StochpopError(f"{path} is not a record that stochpop wrote.")
    if record["format"] > FORMAT:
        raise StochpopError(
            f"{path} has format {record['format']}, and this stochpop reads up to {FORMAT}. "
            "Upgrade stochpop."
        )
    return record


def figure_formats(wanted: str | Sequence[str], has_report: bool = True) -> tuple[str, ...]:
    found = tuple(
        str(x).strip().lower() for x in (wanted.split(",") if isinstance(wanted, str) else wanted)
    )
    for name in (x for x in found if x not in FIGURE_FORMATS):
        raise StochpopError(unknown("format of figures", name, FIGURE_FORMATS))
    if found and not has_report:
        raise StochpopError("Figures are written with the report, so ask for both or for neither.")
    return found


def opened_workbook(name: str) -> str | None:
    """The file that is open, if this is the name of its lock."""
    found = _LOCK_OF_OFFICE.fullmatch(name)
    return found and (found[1] or found[2])


def check_target(folder: Path, replace: bool = True) -> None:
    """Refuse a folder that cannot be written, or whose replacement would lose something."""
    target = folder.resolve()
    if target in (Path.cwd(), *Path.cwd().parents):
        raise StochpopError(f"{folder} holds the current folder. Name a folder inside it instead.")
    nearest = next(path for path in (target, *target.parents) if path.exists())
    if not nearest.is_dir():
        raise StochpopError(f"Cannot write to {folder}: {nearest} is a file, not a folder.")
    if nearest != target or all(p.name in _LEFT_BY_FILE_MANAGERS for p in target.iterdir()):
        return
    if not replace:
        raise StochpopError(f"{folder} is not empty, so it was left alone. Choose another folder.")
    try:
        record = read_record(target)
    except StochpopError:
        raise StochpopError(
            f"{folder} is not a result folder of this stochpop, so it was left alone. "
            "Choose a new or empty folder."
        ) from None
    for path in target.iterdir():
        if name := opened_workbook(path.name):
            raise StochpopError(
                f"{folder / name} is open in Excel or another program, so the folder was left "
                f"alone. Close it and try again. If it is closed, delete {path.name} beside it."
            )
    if foreign := sorted(_files_in(target) - set(map(str, record["files"])) - {RECORD}):
        raise StochpopError(
            f"{folder} holds {foreign[0]}, which stochpop did not write, so it was left alone. "
            "Move that away, or choose another folder."
        )
    if edited := _edited(target, record):
        raise StochpopError(
            f"{folder / edited[0]} has been edited since stochpop wrote it, so the folder was left "
            "alone. Move or delete that file, or choose another folder."
        )


@contextmanager
def writing(folder: Path, record: dict[str, Any] | None) -> Iterator[Path]:
    """Yield an empty folder that takes the place of `folder` if all goes well.

    With a `record`, the folder is a result, which a later one may replace. Without one, it
    is the user's to edit: it replaces nothing and is never replaced.
    """
    check_target(folder, replace=record is not None)
    target = folder.resolve()
    own: list[Path] = []
    try:
        with drafts.beside(target) as draft:
            with _swapping:
                _drafts.update(own := [draft, drafts.earlier_of(draft)])
                draft.mkdir()
            yield draft
            if record is not None:
                header = {"written_by": "stochpop", "format": FORMAT, "stochpop": __version__}
                hashes = {name: _digest(draft / name) for name in sorted(_files_in(draft))}
                text = _text_of(header | record | {"files": list(hashes), "sha256": hashes})
                (draft / RECORD).write_text(text, encoding="utf-8")
            check_target(folder, replace=record is not None)  # it may have changed meanwhile
            _swap(draft, target)
    except OSError as error:
        cause = error.strerror or error
        raise StochpopError(f"Cannot write to {folder}: {cause}. Nothing was changed.") from None
    finally:
        _drafts.difference_update(own)


def _swap(draft: Path, target: Path) -> None:
    earlier = drafts.earlier_of(draft)
    with _swapping:
        try:
            if target.exists():
                target.rename(earlier)
            draft.rename(target)
        finally:
            if earlier.exists() and not target.exists():
                earlier.rename(target)


def abandon_drafts() -> None:
    """For a process that is about to end, from any thread. No folder is swapped in afterwards."""
    _swapping.acquire(timeout=1)
    for draft in list(_drafts):
        for _ in range(20):  # another thread may still be writing there
            shutil.rmtree(draft, ignore_errors=True)
        with suppress(OSError):
            drafts.lock_of(draft).unlink()
