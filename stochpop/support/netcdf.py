"""Writing NetCDF so that a full disk or Ctrl-C is an error and not a crash.

HDF5 can crash the process when a write fails or an exception passes through it. So it writes on
a thread that signals do not reach, to a file that keeps its failures until HDF5 is done.
"""

import io
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any


class _PatientFile(io.BufferedRandom):
    failure: OSError | None = None

    def _deferring(self, action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except OSError as error:
            self.failure = self.failure or error
            return 0

    def write(self, content: Any) -> int:
        return self._deferring(super().write, content)

    def truncate(self, size: int | None = None) -> int:
        return self._deferring(super().truncate, size)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._deferring(super().seek, offset, whence)

    def readinto(self, buffer: Any) -> int:
        return self._deferring(super().readinto, buffer)

    def flush(self) -> None:
        self._deferring(super().flush)


def write(path: Path, fill: Callable[[Any], object]) -> None:
    """Call `fill` with a file to write to."""
    file = _PatientFile(io.FileIO(path, "w+"))
    try:
        with file, ThreadPoolExecutor(1) as thread:
            thread.submit(fill, file).result()
    finally:
        if file.failure is not None:
            raise file.failure
