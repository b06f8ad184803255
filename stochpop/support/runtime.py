"""How work runs: in double precision, on every core, and with its progress known."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import cache, wraps
from itertools import product
from pathlib import Path, PurePosixPath
from threading import Event, current_thread
from typing import ParamSpec, TypeVar

from stochpop.support import progress

P = ParamSpec("P")
Item = TypeVar("Item")
Result = TypeVar("Result")
_WORKER = "stochpop-worker"
_QUOTA_FILES = (("{}/cpu.max",), ("cpu/{}/cpu.cfs_quota_us", "cpu/{}/cpu.cfs_period_us"))


def double_precision(function: Callable[P, Result]) -> Callable[P, Result]:
    """Run `function` with 64-bit floats, leaving JAX's global setting alone."""

    @wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> Result:
        import jax  # the command line counts its cores before it needs JAX

        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


def cores() -> int:
    """Those that this process may use. A container sees all of its host's, but has a quota."""
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(seen or 1, quota() or seen or 1)


@cache
def quota(root: Path = Path("/sys/fs/cgroup"), own: Path = Path("/proc/self/cgroup")) -> int | None:
    """In cores: the least of the control groups that this process is in, of version 1 or 2."""
    groups, found = {PurePosixPath("/")}, []
    with suppress(OSError):
        for group in (PurePosixPath(x.rpartition(":")[2]) for x in own.read_text().splitlines()):
            groups |= {group, *group.parents}
    for group, files in product(groups, _QUOTA_FILES):
        with suppress(OSError, ValueError, ZeroDivisionError):  # "max" is no limit
            paths = (root / x.format(str(group).lstrip("/")).lstrip("/") for x in files)
            allowed, period = map(int, " ".join(x.read_text() for x in paths).split())
            found += [math.ceil(allowed / period)] * (allowed > 0)
    return min(found, default=None)


def workers() -> ThreadPoolExecutor:
    """One for each core. They do not spread their own work any further."""
    return ThreadPoolExecutor(cores(), _WORKER)


def concurrent_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map over threads, which use all cores because JAX and NumPy release the GIL."""
    if len(work := list(items)) < 2 or current_thread().name.startswith(_WORKER):
        return list(map(double_precision(function), work))
    pool = workers()
    try:
        return list(pool.map(double_precision(function), work))
    finally:
        pool.shutdown(cancel_futures=True)  # Ctrl-C must not wait for the whole queue


@contextmanager
def in_background(work: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Do `work` on another thread, and yield a function that waits for its result.

    Its progress is heard once it is waited for. After the block, it stops at its next report.
    """
    is_awaited, is_unwanted, outer = Event(), Event(), copy_context()

    def listen(stage: str, done: int, total: int) -> None:
        if is_unwanted.is_set():
            raise CancelledError
        if is_awaited.is_set():
            outer.run(progress.report, stage, done, total)

    def result() -> Result:
        is_awaited.set()
        return future.result()

    thread = ThreadPoolExecutor(1)
    future = thread.submit(copy_context().run, progress.listening(listen)(double_precision(work)))
    try:
        yield result
    finally:
        is_unwanted.set()
        thread.shutdown(wait=False)
