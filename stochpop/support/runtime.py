"""How work runs: in double precision, on every core, and with its progress known."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from typing import ParamSpec, TypeVar

import jax

P = ParamSpec("P")
Item = TypeVar("Item")
Result = TypeVar("Result")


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


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map over threads, which use all cores because JAX and NumPy release the GIL."""
    work = list(items)
    precise = double_precision(function)  # the precision setting is per thread
    # The first item runs alone, so that a compilation is not started once in each thread.
    results = [precise(item) for item in work[:1]]
    return results + concurrent_map(function, work[1:])


def concurrent_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """As `parallel_map`, for a function that is already compiled."""
    pool = ThreadPoolExecutor(cores())
    try:
        return list(pool.map(double_precision(function), items))
    finally:
        pool.shutdown(cancel_futures=True)  # Ctrl-C must not wait for the whole queue
