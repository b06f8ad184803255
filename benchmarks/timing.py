"""How the benchmarks take their times."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from timeit import timeit

import numpy as np


def best_times(*jobs: Callable[[], object], repeats: int = 7) -> np.ndarray:
    """The jobs take turns, so that a busy spell of the machine falls on all alike."""
    return np.min([[timeit(job, number=1) for job in jobs] for _ in range(repeats)], axis=0)


def timed_command(folder: Path, *arguments: object) -> str:
    """The time and peak memory of `stochpop run`, with a cache of its own in `folder`.

    Call it before this process has grown, because a child's peak starts from its parent's.
    """
    command = [
        sys.executable,
        "-m",
        "stochpop",
        "run",
        *map(str, arguments),
        "--out",
        folder / "out",
    ]
    environment = os.environ | {"STOCHPOP_CACHE_DIR": str(folder / "cache")}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    child = subprocess.Popen(command, env=environment, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"This failed: {command}")
    gigabytes = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return f"{time.perf_counter() - start:6.1f} s  {gigabytes:.2f} GB"
