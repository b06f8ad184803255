"""The multiregional engine beside a direct solve, and how the whole command grows.

python benchmarks/regions.py [growth|kernel]

The regions are made up, with the nation of `ine-2026` shared out among them.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import direct_solve
import jax
import numpy as np
import pandas as pd
from timing import best_times, timed_command

import stochpop
from stochpop.modelfile.shipped import shipped_folder
from stochpop.regions.draws import _projected
from stochpop.regions.projection import deviated, projected
from stochpop.support.runtime import concurrent_map, double_precision
from stochpop.uncertainty.deviations import project

YEARS, DRAWS, BLOCK, SOLVED_DRAWS = 15, 1000, 40, 8


def made_up_model(folder: Path, count: int, with_moves: bool = True) -> Path:
    shutil.copytree(shipped_folder() / "ine-2026", folder)
    random, codes = np.random.default_rng(0), [f"r{x}" for x in range(count)]
    sizes = random.lognormal(0, 0.9, count)
    sizes /= sizes.sum()
    whole = pd.read_csv(folder / "population.csv", dtype={"age": str})
    tables = [
        whole.assign(
            region=code, value=whole["value"] * size * random.uniform(0.9, 1.1, len(whole))
        )
        for code, size in zip(codes, sizes, strict=True)
    ]
    moves = pd.MultiIndex.from_product([codes, codes], names=["origin", "region"]).to_frame(
        index=False
    )
    counts = 6e5 * np.outer(sizes * random.uniform(0.6, 2, count), sizes).ravel()
    if with_moves:
        tables += [moves.assign(measure="moves", year=2025, sex="total", age="total", value=counts)]
    else:
        tables += [
            x.assign(year=x["year"] - back, value=x["value"] * random.normal(1 - back / 100, 0.002))
            for x in tables
            for back in range(1, 5)
        ]
    pd.concat(tables).to_csv(folder / "regions.csv", index=False, float_format="%.7g")
    text = (
        (folder / "model.toml")
        .read_text("utf-8")
        .replace("horizon = 2076", f"horizon = {2026 + YEARS}")
    )
    text = (
        text.replace('standard_scenarios = ["ine", "un"]', "")
        + '[regions]\ntables = ["regions.csv"]\n'
        + ("" if with_moves else 'method = "fading"\n')
        + "[regions.of]\n"
    )
    text += "".join(f'g{x} = {{ name = "g{x}" }}\n' for x in range(count // 3))
    text += "".join(
        f'{x} = {{ name = "{x}", parent = "g{i % (count // 3)}" }}\n' for i, x in enumerate(codes)
    )
    (folder / "model.toml").write_text(text, "utf-8")
    return folder


@double_precision
def kernel(model: Path) -> None:
    ensemble = stochpop.load(model).forecast(DRAWS)._outcome.ensemble
    job = ensemble.regions.shared
    # The direct solve has no noise of events, and no error of the base.
    yearly = {x: y for x, y in ensemble.deviations.yearly.items() if x != "event_noise"}
    deviations = ensemble.deviations._replace(yearly=yearly, base={})
    paths = [jax.tree.map(lambda x, at=at: x[at], deviations) for at in range(DRAWS)]
    own = np.array([job.paths.of_draw(job.streams, draw) for draw in range(DRAWS)])
    nation, regions = jax.device_put((ensemble.scenario, job.scenario))
    # The direct solve is handed each year's rates and national step, outside its time.
    of_nation = jax.jit(lambda x: project(nation, x)[0])
    of_regions = jax.jit(jax.vmap(deviated, (None, 0, 0, 0)))
    people = jax.jit(lambda *x: projected(*x, job.sweeps)[0].population[:-1])
    given = [
        (
            of_nation(paths[x]),
            of_regions(regions, regions.years, own[x], people(nation, regions, paths[x], own[x])),
        )
        for x in range(SOLVED_DRAWS)
    ]
    given = jax.tree.map(np.asarray, given)

    def by_sweeps(first: int) -> np.ndarray:
        """The last population of the first draw of a block."""
        block = jax.tree.map(lambda x: x[first : first + BLOCK], (deviations, own))
        found = _projected((nation, regions), block, sweeps=job.sweeps, names=job.names)
        return found["people"][0, :, -1].swapaxes(0, 1).copy()

    def directly(draw: int, rounds: int) -> np.ndarray:
        people, (whole, rates) = job.scenario.base_population, given[draw]
        whole = whole._replace(population=whole.population[1:])
        for year in range(YEARS):
            of_one_group = rates[0]._replace(immigrants=rates[0].immigrants[:, 0])
            now = jax.tree.map(lambda x, at=year: x[at], (of_one_group, rates[1], whole))
            people = direct_solve.step(people, *now, rounds)
        return people

    exact = directly(0, 8)
    print(f"{len(own[0][0, 0])} regions x {YEARS} years x {DRAWS} draws, each way on both cores")
    print(f"  (direct solves are timed on {SOLVED_DRAWS} draws, and scaled)")
    times = best_times(
        lambda: concurrent_map(by_sweeps, range(0, DRAWS, BLOCK)),
        *(
            lambda n=n: concurrent_map(lambda x: directly(x, n), range(SOLVED_DRAWS))
            for n in (1, 2, 3)
        ),
        repeats=2,
    )
    print(
        f"  {job.sweeps} sweeps          {times[0]:6.1f} s  error "
        f"{np.abs(by_sweeps(0) / exact - 1).max():.0e}"
    )
    for rounds, seconds in enumerate(times[1:] * DRAWS / SOLVED_DRAWS, 1):
        error = np.abs(directly(0, rounds) / exact - 1).max()
        print(
            f"  {rounds} solves a cohort {seconds:6.1f} s  error {error:.0e}  "
            f"{seconds / times[0]:.0f} times as long"
        )


def growth(root: Path) -> None:
    print("stochpop run, with its report, for regions without moves")
    for count in (50, 500):
        model = made_up_model(root / str(count), count, with_moves=False)
        for label, draws in (("first", 50), ("repeated", 250)):
            cost = timed_command(root, model, "--draws", draws)
            print(f"  {count:3} regions, {label:9}{draws:4} draws  {cost}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        if "kernel" not in sys.argv:
            growth(Path(name))
        if "growth" not in sys.argv:
            kernel(made_up_model(Path(name) / "moving", 52))
