"""Draws on disk, a block to a file, so that memory stays bounded and a run can resume."""

import shutil
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from stochpop.support import cache
from stochpop.support.errors import StochpopError

_KEPT_SECONDS = 7 * 24 * 3600
_ITEM_BYTES = np.dtype(float).itemsize


class Store:
    """Blocks of `[row, draw, column]` doubles. Whoever opens the same `key` finds what was written.

    The files are removed with this object once `finish` has been called, and otherwise stay for a
    week. A store that is in use is locked, and another run then takes one of its own.
    """

    def __init__(self, key: str) -> None:
        root = cache.folder() / "draws"
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            for slot in count():
                self.folder = root / f"{key}-{slot}"
                self._lock = FileLock(f"{self.folder}.lock", timeout=0, thread_local=False)
                with suppress(Timeout):
                    self._lock.acquire()
                    break
            self.folder.mkdir(exist_ok=True)
            self.folder.touch()
        except OSError as error:
            raise _cannot_write(root, error.strerror) from None
        _remove_abandoned(root)

    def reserve(self, needed_bytes: int) -> None:
        there = sum(path.stat().st_size for path in self.folder.iterdir())
        if needed_bytes - there > (free := shutil.disk_usage(self.folder).free):
            cause = f"they need {needed_bytes / 1e9:.1f} GB, and {free / 1e9:.1f} GB are free"
            raise _cannot_write(self.folder.parent, cause)

    def has(self, block: int, size: int) -> bool:
        """Whether the block is there whole, with its `size` values."""
        path = self._path(block)
        return path.exists() and path.stat().st_size == size * _ITEM_BYTES

    def write(self, block: int, values: np.ndarray) -> None:
        draft = self._path(block).with_suffix(".partial")
        try:
            draft.write_bytes(values.data)
            draft.replace(self._path(block))
        except OSError as error:
            raise _cannot_write(self.folder.parent, error.strerror) from None

    def read(self, block: int, first: int, into: np.ndarray) -> None:
        """Fill `into` with the block's values from the position `first`."""
        with self._path(block).open("rb", buffering=0) as file:
            file.seek(first * _ITEM_BYTES)
            if file.readinto(into.data) != into.nbytes:
                raise StochpopError(f"{file.name} was cut short while in use. Run again.")

    def finish(self) -> None:
        self._removal = weakref.finalize(self, _remove, self.folder, self._lock)

    @contextmanager
    def kept_on_failure(self) -> Iterator[None]:
        """If what uses the draws is interrupted, the next run need not compute them again."""
        try:
            yield
        except BaseException:
            self._removal.detach()
            raise

    def _path(self, block: int) -> Path:
        return self.folder / f"{block}.f64"


def _cannot_write(folder: Path, cause: object) -> StochpopError:
    return StochpopError(
        f"Cannot keep the regions' draws in {folder}: {cause}. Ask for fewer draws, or set "
        "STOCHPOP_CACHE_DIR to another disk."
    )


def _remove(folder: Path, lock: FileLock) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    lock.release()


def _remove_abandoned(root: Path) -> None:
    for folder in root.iterdir():
        with suppress(OSError):  # a lock that is held times out, which is one too
            if folder.is_dir() and time.time() - folder.stat().st_mtime > _KEPT_SECONDS:
                lock = FileLock(f"{folder}.lock", timeout=0)
                lock.acquire()
                _remove(folder, lock)
