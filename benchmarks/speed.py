"""The engine beside NumPy, and the time and memory of the whole command.

python benchmarks/speed.py
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from timeit import timeit

import numpy as np
import numpy_kernel

import stochpop
from stochpop.results.ensemble import Ensemble
from stochpop.workflow import storage

DRAWS, YEARS = 10_000, 50


def best_times(*jobs: Callable[[], object], repeats: int = 7) -> np.ndarray:
    """The jobs take turns, so that a busy spell of the machine falls on all alike."""
    return np.min([[timeit(job, number=1) for job in jobs] for _ in range(repeats)], axis=0)


def kernel() -> None:
    ensemble = storage.load("ine-2026", []).ensemble(YEARS, DRAWS, 0)
    scenario, deviations = ensemble.scenario, ensemble.deviations
    for name, values in numpy_kernel.indicators(scenario, deviations.paths).items():
        ours = ensemble.indicators[name][:, : values.shape[1]]
        np.testing.assert_allclose(ours, values, rtol=1e-9, atol=1e-5, err_msg=name)
    model = stochpop.load()
    plain, engine, whole = best_times(
        lambda: numpy_kernel.indicators(scenario, deviations.paths),
        lambda: Ensemble(scenario, deviations).indicators,
        lambda: model.forecast(DRAWS).indicators(),
    )
    print(f"{DRAWS} draws x {YEARS} years with all indicators, equal to 1e-9")
    print(f"  blocked NumPy               {plain:6.2f} s")
    print(f"  engine                      {engine:6.2f} s  {plain / engine:.1f} times as fast")
    print(f"  forecast().indicators()     {whole:6.2f} s  with sampling and quantiles")


def command() -> None:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"STOCHPOP_CACHE_DIR": f"{folder}/cache"}
        print("stochpop run, with its report")
        runs = [("first", DRAWS), ("repeated", DRAWS), ("repeated", 1000), ("repeated", 100_000)]
        for label, draws in runs:
            arguments = ["-m", "stochpop", "run", "--draws", str(draws), "--out", f"{folder}/out"]
            start = time.perf_counter()
            quiet = subprocess.DEVNULL
            child = subprocess.Popen(
                [sys.executable, *arguments], env=environment, stdout=quiet, stderr=quiet
            )
            _, status, usage = os.wait4(child.pid, 0)
            if status:
                sys.exit("stochpop run failed")
            gigabytes = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
            seconds = time.perf_counter() - start
            print(f"  {label:8} {draws:7} draws      {seconds:6.1f} s  {gigabytes:.2f} GB")


if __name__ == "__main__":
    command()  # first, because a child's peak memory starts from its parent's
    kernel()
