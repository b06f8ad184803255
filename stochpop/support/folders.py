"""Writing a folder whole or not at all, and never over one that is not stochpop's."""

import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stochpop.support.errors import StochpopError
from stochpop.support.version import __version__

RECORD = "run.json"
FORMAT = 2
_LEFT_BY_FILE_MANAGERS = {".DS_Store", "Thumbs.db", "desktop.ini"}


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
        written = set(map(str, read_record(target)["files"]))
    except StochpopError:
        raise StochpopError(
            f"{folder} is not a result folder of this stochpop, so it was left alone. "
            "Choose a new or empty folder."
        ) from None
    if foreign := sorted(_files_in(target) - written - {RECORD}):
        raise StochpopError(
            f"{folder} holds {foreign[0]}, which stochpop did not write, so it was left alone. "
            "Move that away, or choose another folder."
        )


@contextmanager
def writing(folder: Path, record: dict[str, Any] | None) -> Iterator[Path]:
    """Yield an empty folder that takes the place of `folder` if all goes well.

    With a `record`, the folder is a result, which a later one may replace. Without one, it
    is the user's to edit: it replaces nothing and is never replaced.
    """
    check_target(folder, replace=record is not None)
    target = folder.resolve()
    draft = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.partial")
    earlier = draft.with_suffix(".earlier")
    try:
        draft.mkdir(parents=True)
        yield draft
        if record is not None:
            header = {"written_by": "stochpop", "format": FORMAT, "stochpop": __version__}
            text = json.dumps(header | record | {"files": sorted(_files_in(draft))}, indent=2)
            (draft / RECORD).write_text(text + "\n", encoding="utf-8")
        check_target(folder, replace=record is not None)  # it may have changed meanwhile
        if target.exists():
            target.rename(earlier)
        draft.rename(target)
    except OSError as error:
        cause = error.strerror or error
        raise StochpopError(f"Cannot write to {folder}: {cause}. Nothing was changed.") from None
    finally:
        if earlier.exists() and not target.exists():
            earlier.rename(target)
        shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(earlier, ignore_errors=True)
