"""What the planning figures and five views cost.

python benchmarks/planning_speed.py
"""

import subprocess
import sys
import tempfile
from functools import partial

from timing import best_times

import stochpop

VIEWS = [
    ("net_migration", (2030, 2070), (200e3, 350e3)),
    ("tfr", (2040, 2070), (1.2, 1.45)),
    ("e0_male", (2050, 2070), (85.0, 87.5)),
    ("e0_female", (2050, 2070), (89.0, 91.5)),
    ("immigration", (2030, 2050), (700e3, 1000e3)),
]


def run(model: str, out: str) -> None:
    command = [sys.executable, "-m", "stochpop", "run", model, "--draws", "1000", "--out", out]
    subprocess.run(command, check=True, capture_output=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        runs = (partial(run, x, f"{folder}/{x}") for x in ("ine-2026", "ine-2026-planning"))
        plain, planning = best_times(*runs, repeats=3)
    print(
        f"A repeated run: {plain:.1f} s; of the planning model, {planning / plain:.2f} times that"
    )
    free = model = stochpop.load("ine-2026")
    for view in VIEWS:
        model = model.given(*view)
    jobs = (lambda x=x: x.forecast().indicators() for x in (free, model))
    plain, viewed = best_times(*jobs, repeats=2)
    print(f"10,000 draws: {plain:.1f} s; with five views, {viewed:.1f} s")
