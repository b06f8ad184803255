"""The engine beside XLA, NumPy and C, and the time and memory of the whole command.

python benchmarks/speed.py
"""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import c_kernel
import jax
import numpy as np
import numpy_kernel
from timing import best_times, timed_command

from stochpop.engine.projection import Scenario
from stochpop.inference import drawing
from stochpop.results import storage
from stochpop.support.runtime import concurrent_map
from stochpop.uncertainty.deviations import Deviations, project
from stochpop.uncertainty.ensemble import Ensemble
from stochpop.uncertainty.indicators import OF_COHORTS

DRAWS, YEARS, BLOCK = 10_000, 50, 125


def by_kernel(draws: Ensemble, is_single: bool) -> dict:
    return replace(draws, is_single=is_single).yearly_indicators


@jax.jit
def _of_block(scenario: Scenario, block: Deviations) -> dict:
    found = jax.vmap(project, (None, 0))(scenario, block)[1]
    return {name: x for name, x in found.items() if name not in OF_COHORTS}


def by_xla(draws: Ensemble) -> list:
    def of_block(first: int) -> dict:
        block = jax.tree.map(lambda x: x[first : first + BLOCK], draws.deviations)
        return jax.block_until_ready(_of_block(draws.scenario, block))

    return concurrent_map(of_block, range(0, DRAWS, BLOCK))


def kernel(folder: Path) -> None:
    full = drawing.of_whole(storage.load("ine-2026", []), YEARS, DRAWS, 0)
    ensemble = numpy_kernel.levels_only(full)
    scenario, deviations = ensemble.scenario, ensemble.deviations
    paths = np.stack(list(deviations.paths.values()), axis=-1)
    others = {"blocked NumPy": numpy_kernel.indicators}
    for flags in (c_kernel.PLAIN, c_kernel.TUNED):
        others[f"C, {' '.join(flags)}"] = c_kernel.compiled(folder, flags)
    for other in others.values():
        for name, values in other(scenario, paths).items():
            ours = ensemble.indicators[name][:, : values.shape[1]]
            np.testing.assert_allclose(ours, values, rtol=1e-9, atol=1e-5, err_msg=name)
    jobs = {
        "kernel": partial(by_kernel, ensemble, False),
        "kernel, single": partial(by_kernel, ensemble, True),
        "kernel, full model": partial(by_kernel, full, False),
        "kernel, full model, single": partial(by_kernel, full, True),
        "XLA, full model": partial(by_xla, full),
        **{name: partial(other, scenario, paths) for name, other in others.items()},
    }
    times = best_times(*jobs.values(), repeats=4)
    print(f"{DRAWS} draws x {YEARS} years with all indicators; NumPy and C have one core")
    for name, seconds in zip(jobs, times, strict=True):
        print(f"  {name:38}{seconds:6.2f} s  {seconds / times[0]:.2f} times the first")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print("stochpop run, with its report")
        runs = [("first", 1000), *(("repeated", x) for x in (1000, DRAWS, 10 * DRAWS))]
        for label, draws in runs:
            print(f"  {label:8} {draws:7} draws  {timed_command(Path(name), '--draws', draws)}")
        kernel(Path(name))
