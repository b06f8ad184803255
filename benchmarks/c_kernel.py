"""Compiling and calling kernel.c."""

import ctypes
import os
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy_kernel import RESPONSE

from stochpop.engine.projection import Scenario
from stochpop.uncertainty.indicators import FLOW_INDICATORS, INDICATORS

NAMES = [name for name in INDICATORS[: INDICATORS.index("e65_female") + 1] if name != "net_moves"]
PLAIN = ("-O2",)
# Lets the compiler reorder sums, and use this processor's widest vectors.
TUNED = ("-O3", "-march=native", "-ffast-math")


def compiled(folder: Path, flags: tuple[str, ...]) -> Callable[[Scenario, np.ndarray], dict]:
    source, built = Path(__file__).with_name("kernel.c"), folder / f"kernel{len(flags)}"
    compiler = os.environ.get("CC", "cc")
    # Linked apart, since linking with -ffast-math would change this whole process's arithmetic.
    subprocess.run([compiler, *flags, "-fPIC", "-c", source, "-o", f"{built}.o"], check=True)
    subprocess.run([compiler, "-shared", f"{built}.o", "-o", f"{built}.so", "-lm"], check=True)
    project = ctypes.CDLL(f"{built}.so").project

    def indicators(scenario: Scenario, paths: np.ndarray) -> dict[str, np.ndarray]:
        central, (draws, years) = scenario.years, paths.shape[:2]
        levels, flows = central.mortality, central.migration
        by_year = np.column_stack(
            [
                flows.net,
                flows.thousands,
                flows.turnover,
                flows.at_risk,
                central.male_share_of_births,
            ]
        )
        given = [paths, scenario.base_population, by_year, central.fertility, levels.rates]
        given += [levels.e0_logit, levels.log_level, levels.e65, flows.immigrant_shares]
        given += [flows.emigration_calendar, RESPONSE, np.empty((draws, years + 1, len(NAMES)))]
        arrays = [np.ascontiguousarray(values) for values in given]
        project(draws, years, *(ctypes.c_void_p(values.ctypes.data) for values in arrays))
        return {
            x: arrays[-1][:, : years + (x not in FLOW_INDICATORS), i] for i, x in enumerate(NAMES)
        }

    return indicators
