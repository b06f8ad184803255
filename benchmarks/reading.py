"""Time and peak memory of reading, for a usual file and for one ten times as long.

    python benchmarks/reading.py [--years N]

The usual file has 53 regions, 3 sexes, 102 ages and 12 years, as a selection from one of INE's
provincial tables has. Each reading runs in a process of its own. The command fails if either cost
grows half again as fast as the file.
"""

import argparse
import itertools
import json
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from stochpop.data.reading import read

GROWTH = 10
WORST_RATIO = 1.5 * GROWTH
REGIONS = [f"P{number:02}" for number in range(1, 53)] + ["Total Nacional"]
SEXES = ["Hombres", "Mujeres", "Total"]
AGES = [f"{age} años" for age in range(100)] + ["100 y más años", "Todas las edades"]
Writer = Callable[[np.ndarray, list[str]], Iterator[str]]


def counts(years: int) -> np.ndarray:
    """`[region, sex, age, year]`, where the last of each of the first three is their total."""
    cube = np.random.default_rng(0).integers(0, 9000, (52, 2, 101, years))
    for axis in range(3):
        cube = np.concatenate([cube, cube.sum(axis, keepdims=True)], axis)
    return cube


def spanish(count: int) -> str:
    return f"{count:,}".replace(",", ".")


def long_csv(cube: np.ndarray, dates: list[str]) -> Iterator[str]:
    yield "Provincias;Sexo;Edad simple;Periodo;Total\n"
    labels = itertools.product(REGIONS, SEXES, AGES, dates)
    for row, count in zip(labels, cube.ravel().tolist(), strict=True):
        yield f"{';'.join(row)};{spanish(count)}\n"


def pivoted_csv(cube: np.ndarray, dates: list[str]) -> Iterator[str]:
    yield f"Población residente\nUnidades: Personas\n;{';'.join(dates)}\n"
    for region, by_sex in zip(REGIONS, cube, strict=True):
        yield f"{region};\n"
        for sex, by_age in zip(SEXES, by_sex, strict=True):
            yield f"    {sex};\n"
            for age, row in zip(AGES, by_age.tolist(), strict=True):
                yield f"        {age};{';'.join(map(spanish, row))}\n"


def pc_axis(cube: np.ndarray, dates: list[str]) -> Iterator[str]:
    yield 'CHARSET="ANSI";\nSTUB="Provincias","Sexo","Edad";\nHEADING="Periodo";\n'
    axes = {"Provincias": REGIONS, "Sexo": SEXES, "Edad": AGES, "Periodo": dates}
    for name, labels in axes.items():
        yield f'VALUES("{name}")={json.dumps(labels, ensure_ascii=False)[1:-1]};\n'
    yield "DATA=\n"
    for row in cube.reshape(-1, len(dates)).tolist():
        yield " ".join(map(str, row)) + "\n"


def peak_bytes() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def cost(path: Path, expected: int) -> tuple[float, int]:
    before, start = peak_bytes(), time.process_time()
    table = read(path, measure="population")
    seconds, memory = time.process_time() - start, peak_bytes() - before
    if table.loc[table["region"] == "ES", "value"].sum() != expected:
        raise SystemExit(f"{path.name} was misread.")
    return seconds, memory


def write(writer: Writer, years: int, path: Path) -> tuple[int, int]:
    """Write a file, and return how many values it has and Spain's sum over the years."""
    cube = counts(years)
    with path.open("w", encoding="utf-8") as file:
        file.writelines(writer(cube, [f"1 de enero de {2025 - back}" for back in range(years)]))
    return cube.size, int(cube[-1, -1, -1].sum())


def measure(writer: Writer, years: int, folder: Path) -> tuple[float, int]:
    path = folder / writer.__name__
    # A process inherits its parent's peak, so the parent does not even write the file.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        values, expected = pool.submit(write, writer, years, path).result()
        seconds, memory = pool.submit(cost, path, expected).result()
    print(
        f"{writer.__name__:12} {values:>10,} values {path.stat().st_size / 1e6:6.1f} MB "
        f"{seconds:6.2f} s {memory / 1e6:6.0f} MB of memory"
    )
    return seconds, memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--years", type=int, default=12, help="years in the usual file")
    years = parser.parse_args().years
    worst = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for writer in (long_csv, pivoted_csv, pc_axis):
            usual, large = (measure(writer, n, Path(folder)) for n in (years, GROWTH * years))
            seconds, memory = np.divide(large, usual)
            print(
                f"{'':12} {GROWTH}x the values: {seconds:.1f}x the time, {memory:.1f}x the memory"
            )
            worst = max(worst, seconds, memory)
    if worst > WORST_RATIO:
        raise SystemExit("The cost grows faster than the file.")


if __name__ == "__main__":
    main()
