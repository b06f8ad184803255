"""The hidden folder in which a result is written, and what killed runs leave of theirs."""

import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_NAME = re.compile(r"\.(.+)\.[0-9a-f]{8}\.(partial|earlier)")
_LONGEST_NAME = 100


def earlier_of(draft: Path) -> Path:
    """Where the folder that a draft replaces waits, until the draft is in its place."""
    return draft.with_suffix(".earlier")


def lock_of(draft: Path) -> Path:
    return draft.with_suffix(".lock")


@contextmanager
def beside(target: Path) -> Iterator[Path]:
    """Yield a name for a draft. While it is in use, a lock tells other runs to leave it alone."""
    from filelock import FileLock  # slow to import, and `--help` needs this module

    target.parent.mkdir(parents=True, exist_ok=True)
    _clear_abandoned(target.parent)
    draft = target.with_name(f".{target.name[:_LONGEST_NAME]}.{uuid.uuid4().hex[:8]}.partial")
    lock = FileLock(lock_of(draft), timeout=0)
    with suppress(NotImplementedError, OSError):  # some network drives have no locks
        lock.acquire()
    try:
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if target.exists():
            shutil.rmtree(earlier_of(draft), ignore_errors=True)
        lock.release()
        with suppress(OSError):
            lock_of(draft).unlink()


def _clear_abandoned(parent: Path) -> None:
    from filelock import FileLock

    for path in list(parent.glob(".*")):
        if not (found := _NAME.fullmatch(path.name)) or not path.is_dir():
            continue
        target, draft = parent / found[1], path.with_suffix(".partial")
        # A lock that is held times out, which is an OSError too.
        with suppress(OSError, NotImplementedError):
            with FileLock(lock_of(draft), timeout=0):
                shutil.rmtree(draft, ignore_errors=True)
                if (target / "run.json").exists():
                    shutil.rmtree(earlier_of(draft), ignore_errors=True)
                elif earlier_of(draft).exists():  # killed between its two renames
                    earlier_of(draft).rename(target)  # which fails if that holds anything
            lock_of(draft).unlink()
