"""How work runs: in double precision, on every core, and with its progress known."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import wraps
from threading import Event, current_thread
from typing import ParamSpec, TypeVar

import jax

from stochpop.support import progress

P = ParamSpec("P")
Item = TypeVar("Item")
Result = TypeVar("Result")
_WORKER = "stochpop-worker"


def double_precision(function: Callable[P, Result]) -> Callable[P, Result]:
    """Run `function` with 64-bit floats, leaving JAX's global setting alone."""

    @wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> Result:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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
