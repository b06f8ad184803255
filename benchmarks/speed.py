"""The engine beside NumPy and C, and the time and memory of the whole command.

python benchmarks/speed.py
"""

import tempfile
from functools import partial
from pathlib import Path

import c_kernel
import numpy as np
import numpy_kernel
from timing import best_times, timed_command

from stochpop.inference import drawing
from stochpop.results import storage
from stochpop.uncertainty.ensemble import Ensemble

DRAWS, YEARS = 10_000, 50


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
    engine, patterned, *rest = best_times(
        lambda: Ensemble(scenario, deviations).yearly_indicators,
        lambda: Ensemble(full.scenario, full.deviations).yearly_indicators,
        *(partial(other, scenario, paths) for other in others.values()),
        repeats=3,
    )
    print(f"{DRAWS} draws x {YEARS} years with all indicators, equal to 1e-9")
    print(f"  {'engine, on both cores':38}{engine:6.2f} s")
    print(f"  {'the same, with age patterns and chance':38}{patterned:6.2f} s")
    for name, seconds in zip(others, rest, strict=True):
        print(f"  {name:38}{seconds:6.2f} s  {seconds / engine:.2f} times the engine's")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print("stochpop run, with its report")
        runs = [("first", 1000), *(("repeated", x) for x in (1000, DRAWS, 10 * DRAWS))]
        for label, draws in runs:
            print(f"  {label:8} {draws:7} draws  {timed_command(Path(name), '--draws', draws)}")
        kernel(Path(name))
