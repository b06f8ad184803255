"""Fits to new totals by both samplers: which one a fit chooses, and how far their fans differ.

python benchmarks/two_samplers.py

The gaps are between the 10%, 50% and 90% quantiles of all indicators, in the first and last years,
as a share of the 80% band. Two runs of NUTS with different seeds show what is only chance.
"""

import shutil
import tempfile
import time
from pathlib import Path

import pandas as pd

import stochpop
from stochpop.modelfile.shipped import shipped_folder

YEAR = [("population", 2027, 50_210_000), ("births", 2026, 319_500), ("deaths", 2026, 447_000)]
NEXT = [("population", 2028, 50_690_000), ("births", 2027, 321_000), ("deaths", 2027, 452_000)]
# All are made up.
CASES = {
    "one year": YEAR,
    "two years": YEAR + NEXT,
    "three years": [*YEAR, ("population", 2029, 51_300_000)],
    "a surprising population": [("population", 2027, 50_900_000), *YEAR[1:]],
    "an epidemic": [*YEAR[:2], ("deaths", 2026, 530_000)],
}
LEVELS = ["q10", "q50", "q90"]


def fan(model: stochpop.Model, rows: list, seed: int) -> tuple[pd.DataFrame, float, bool]:
    start = time.perf_counter()
    fitted = model.fit(pd.DataFrame(rows, columns=["measure", "year", "value"]), seed=seed)
    seconds = time.perf_counter() - start
    table = fitted.forecast(20_000, seed).indicators().set_index(["indicator", "year"])
    is_nuts = bool(fitted._state.posterior.groups["sample_stats"]["n_steps"].max())
    return table.query("year in [2026, 2027, 2075]")[LEVELS], seconds, is_nuts


def gap(one: pd.DataFrame, other: pd.DataFrame) -> str:
    gaps = (one - other).abs().div(other["q90"] - other["q10"], axis=0).stack().dropna()
    return f"{gaps.mean():.1%} (at most {gaps.max():.1%})"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = shutil.copytree(shipped_folder() / "ine-2026", Path(name) / "nuts")
        with (folder / "model.toml").open("a") as file:
            file.write("\n[sampler]\nwarmup = 250\n")
        usual, with_nuts = stochpop.load("ine-2026"), stochpop.load(folder)
        for title, rows in CASES.items():
            found, _, is_nuts = fan(usual, rows, 0)
            if is_nuts:
                print(f"{title:25}left to NUTS", flush=True)
                continue
            (first, *_), (second, slow, _) = (fan(with_nuts, rows, seed) for seed in (1, 2))
            print(
                f"{title:25}gap to NUTS {gap(found, first)}, between runs of NUTS "
                f"{gap(second, first)}; {fan(usual, rows, 3)[1]:.1f} s against {slow:.1f} s",
                flush=True,
            )
