"""The regions' draws on disk, in blocks, so that memory stays bounded and a run can resume."""

import operator
import shutil
import time
import weakref
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import reduce
from itertools import count
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from stochpop.kernel import LANES
from stochpop.support import cache
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.errors import StochpopError

_KEPT_SECONDS = 7 * 24 * 3600
_ITEM_BYTES = np.dtype(float).itemsize
_CELLS = len(SEXES) * (OPEN_AGE + 1)
_BLOCK_VALUES, _MOST_IN_BLOCK, _READ_VALUES = 6_000_000, 48, 4_000_000


class Store:
    """Each block has cells `[leaf, year, sex, age, draw]`, then `[region, year, indicator, draw]`.

    Whoever opens the same `key` finds what was written. The files go with this object once `finish`
    has been called, and otherwise stay for a week. Another run leaves a store in use alone.
    """

    def __init__(
        self, key: str, leaves: int, regions: int, indicators: int, years: int, draws: int
    ) -> None:
        self.years, self.draws, self._cells = years, draws, leaves * years * _CELLS
        self._indicators = indicators
        self._draw_bytes = _ITEM_BYTES * (self._cells + regions * years * indicators)
        size = min(max(_BLOCK_VALUES // self._cells // LANES, 1) * LANES, _MOST_IN_BLOCK)
        self.blocks = [range(first, min(first + size, draws)) for first in range(0, draws, size)]
        self.folder, self._lock = folder_for(key)
        needed_bytes = self._draw_bytes * draws
        there = sum(path.stat().st_size for path in self.folder.iterdir())
        if needed_bytes - there > (free := shutil.disk_usage(self.folder).free):
            cause = f"they need {needed_bytes / 1e9:.1f} GB, and {free / 1e9:.1f} GB are free"
            raise _cannot_write(self.folder.parent, cause)

    def has(self, block: int) -> bool:
        """Whole and unchanged, as an earlier run left it."""
        path, size = self._path(block), self._draw_bytes * len(self.blocks[block]) + _ITEM_BYTES
        if not (path.exists() and path.stat().st_size == size):
            return False
        content = np.fromfile(path)
        return _checksum(content[:-1]) == content[-1].tobytes()

    def write(self, block: int, *parts: np.ndarray) -> None:
        draft = self._path(block).with_suffix(".partial")
        try:
            with draft.open("wb") as file:
                file.writelines([*(x.data for x in parts), _checksum(*parts)])
            draft.replace(self._path(block))
        except OSError as error:
            raise _cannot_write(self.folder.parent, error.strerror) from None

    def _read(self, block: int, before: int, row: int, rows: int, columns: int) -> np.ndarray:
        """`[row, column, draw]`, of the part that starts `before` values a draw into a block."""
        values = np.empty((rows, columns, len(self.blocks[block])))
        with self._path(block).open("rb", buffering=0) as file:
            file.seek((before + row * columns) * values.shape[2] * _ITEM_BYTES)
            if file.readinto(values.data) != values.nbytes:
                raise StochpopError(f"{file.name} was cut short while in use. Run again.")
        return values

    def indicators(self, block: int, first_region: int, count: int) -> np.ndarray:
        """`[region, year, draw, indicator]` of one block."""
        rows, columns = (first_region * self.years, count * self.years), self._indicators
        found = self._read(block, self._cells, *rows, columns)
        return found.reshape(count, self.years, columns, -1).swapaxes(2, 3)

    def populations(self, leaves: Sequence[int], draws: int) -> Iterator[np.ndarray]:
        """The sum of these leaves in the first `draws`, `[draw, sex, age]`, on each 1 January."""
        blocks = [x for x in self.blocks if x.start < draws]
        at_once = max(_READ_VALUES // (draws * _CELLS), 1)
        for first in range(0, self.years, at_once):
            total = np.empty((min(at_once, self.years - first), _CELLS, blocks[-1].stop))
            for block, some in enumerate(blocks):
                rows = (leaf * self.years + first for leaf in leaves)
                parts = (self._read(block, 0, row, len(total), _CELLS) for row in rows)
                total[..., some.start : some.stop] = reduce(operator.iadd, parts)
            by_sex = total.reshape(len(total), len(SEXES), OPEN_AGE + 1, -1)
            yield from np.moveaxis(by_sex[..., :draws], -1, 1)

    def finish(self) -> None:
        self._removal = weakref.finalize(self, remove, self.folder, self._lock)

    def kept_on_failure(self) -> AbstractContextManager[None]:
        return kept_on_failure(self._removal)

    def _path(self, block: int) -> Path:
        return self.folder / f"{block}.f64"


@contextmanager
def kept_on_failure(removal: weakref.finalize) -> Iterator[None]:
    """If what uses the draws is interrupted, the next run need not compute them again."""
    try:
        yield
    except BaseException:
        removal.detach()
        raise


def folder_for(key: str) -> tuple[Path, FileLock]:
    """A folder in the cache that no other run is using, with whatever an earlier one left in it."""
    root = cache.folder() / "draws"
    try:
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        for slot in count():
            folder = root / f"{key}-{slot}"
            lock = FileLock(f"{folder}.lock", timeout=0, thread_local=False)
            with suppress(Timeout):
                lock.acquire()
                break
        folder.mkdir(exist_ok=True)
        folder.touch()
    except OSError as error:
        raise _cannot_write(root, error.strerror) from None
    remove_unused(root, _KEPT_SECONDS)
    return folder, lock


def _checksum(*parts: np.ndarray) -> bytes:
    return np.array([x.view(np.uint64).sum() for x in parts]).sum().tobytes()


def _cannot_write(folder: Path, cause: object) -> StochpopError:
    return StochpopError(
        f"Cannot keep the regions' draws in {folder}: {cause}. Ask for fewer draws, or set "
        "STOCHPOP_CACHE_DIR to another disk."
    )


def remove(folder: Path, lock: FileLock) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    lock.release()


def remove_unused(root: Path, seconds: float) -> None:
    """Those that no run holds, and that are at least so old."""
    for folder in root.glob("*"):
        with suppress(OSError):  # a lock that is held times out, which is one too
            if folder.is_dir() and time.time() - folder.stat().st_mtime >= seconds:
                lock = FileLock(f"{folder}.lock", timeout=0)
                lock.acquire()
                remove(folder, lock)
