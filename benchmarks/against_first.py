"""The present code beside an earlier release, in turns, with the best of a few rounds.

python benchmarks/against_first.py [--rounds N] [--commit HASH] [JOB...]

Each job's aim is set against one release, which is installed beside this code from the clone's
history, on the same libraries.

Each job runs in a process of its own, and each version has its own cache and shipped models.
"""

import argparse
import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

FIRST, LATER, ROOT = "cd5df38", "a27a8af", Path(__file__).parents[1]
YEARS_READ = 124  # about 2 million values
WARM = """
import sys, time, stochpop
model, times = stochpop.load(sys.argv[1]), []
for seed in range(3):
    start = time.perf_counter()
    forecast = model.forecast(10_000, seed)
    forecast.indicators(), forecast.population()
    times.append(time.perf_counter() - start)
print(min(times))
"""
READ = """
import sys, time, stochpop
read, start = stochpop.read, time.perf_counter()
read(sys.argv[1], measure="population")
print(time.perf_counter() - start)
"""
NEW_YEAR = """measure,year,value
population,2027,50210000
births,2026,319500
deaths,2026,447000
"""  # made up
TOTALS = """
import pandas as pd
rows = pd.read_csv("{root}/models/ine-2026/history.csv").query("2007 <= year <= 2019")
rows = rows[(rows["year"] < 2019) | (rows["measure"] == "population")]
rows.query("measure not in ['tfr', 'e0', 'net_migration']").to_csv("totals.csv", index=False)
"""


class Version(NamedTuple):
    code: Path
    folder: Path  # for its cache and its results

    def python(self, *arguments: object) -> tuple[float, float, str]:
        """The seconds, the peak memory in GB, and what it printed."""
        own = {"PYTHONPATH": f"{self.code}{os.pathsep}{self.code / 'benchmarks'}"}
        own["STOCHPOP_CACHE_DIR"] = str(self.folder / "cache")
        others = {x: y for x, y in os.environ.items() if not x.startswith(("JAX_", "XLA_"))}
        others.pop("PYTHONDONTWRITEBYTECODE", None)
        with tempfile.TemporaryFile("w+") as output:
            start, command = time.perf_counter(), [sys.executable, *map(str, arguments)]
            options = {"cwd": self.folder, "env": others | own, "stderr": subprocess.DEVNULL}
            child = subprocess.Popen(command, stdout=output, **options)
            _, status, usage = os.wait4(child.pid, 0)
            seconds = time.perf_counter() - start
            if status:
                sys.exit(f"This failed in {self.code}: {command}")
            output.seek(0)
            return (
                seconds,
                usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6),
                output.read(),
            )

    def command(self, *arguments: object) -> tuple[float, float]:
        return self.python("-m", "stochpop", *arguments, "--out", "out")[:2]

    def timed_inside(self, *arguments: object) -> tuple[float, float]:
        _, memory, printed = self.python("-c", *arguments)
        return float(printed), memory


def first_run(version: Version) -> tuple[float, float]:
    shutil.rmtree(version.folder / "cache", ignore_errors=True)
    return repeated(version)


def repeated(version: Version) -> tuple[float, float]:
    return version.command("run", "--draws", 1000)


def warm(version: Version) -> tuple[float, float]:
    return version.timed_inside(WARM, "ine-2026")


def first_fit(version: Version) -> tuple[float, float]:
    shutil.rmtree(version.folder / "cache", ignore_errors=True)
    return repeated_fit(version)


def repeated_fit(version: Version) -> tuple[float, float]:
    (version.folder / "new.csv").write_text(NEW_YEAR)
    return version.command("fit", "--data", "new.csv")


def tables_to_read(folder: Path) -> None:
    years, ages = range(2025 - YEARS_READ, 2025), [*range(100), "100+"]
    regions, sexes = [f"P{x:02}" for x in range(1, 53)], ["male", "female", "total"]
    with (folder / "tidy.csv").open("w") as file:
        file.write("measure,region,year,sex,age,value\n")
        for at, (region, year, age) in enumerate(itertools.product(regions, years, ages)):
            counts = at * 7919 % 9000, at * 104729 % 9000
            for sex, count in zip(sexes, (*counts, sum(counts)), strict=True):
                file.write(f"population,{region},{year},{sex},{age},{count}\n")
    long = f"import reading as x; x.write(x.long_csv, {YEARS_READ}, x.Path('long.csv'))"
    Version(ROOT, folder).python("-c", long)


def reading(name: str) -> Callable[[Version], tuple[float, float]]:
    def job(version: Version) -> tuple[float, float]:
        if not (path := version.folder.parent / name).exists():
            tables_to_read(path.parent)
        return version.timed_inside(READ, path)

    return job


def long_fit(version: Version) -> tuple[float, float]:
    """The seconds for 1,000 effective draws, from an empty cache."""
    version.python("-c", TOTALS.format(root=ROOT.as_posix()))
    shutil.rmtree(version.folder / "cache", ignore_errors=True)
    seconds, memory = version.command("fit", "spain-2007", "--data", "totals.csv", "--draws", 1000)
    record = json.loads((version.folder / "out/run.json").read_text("utf-8"))
    return 1000 * seconds / record["diagnostics"]["ess_bulk"], memory


def of_regions(model: str) -> Callable[[Version], tuple[float, float]]:
    """The first release has only the made-up regions with their matrix of moves."""

    def job(version: Version) -> tuple[float, float]:
        own = model if (version.code / "models" / model).exists() else "made-up"
        if not (done := version.folder / f"{own}.done").exists():
            if own == "made-up":
                version.python("-c", "import regions as x; x.made_up_model(x.Path('made-up'), 52)")
            version.command("run", own, "--draws", 125)
            done.touch()
        return version.command("run", own, "--draws", 1000)

    return job


# Each with the release that it is compared with, and its aim in times as fast.
JOBS = {
    "warm": (warm, LATER, 3),
    "repeated": (repeated, LATER, 2),
    "first": (first_run, LATER, 1.5),
    "fit-first": (first_fit, LATER, 2),
    "fit-repeated": (repeated_fit, LATER, 2),
    "provinces": (of_regions("ine-2026-provinces"), LATER, 2),
    "tidy": (reading("tidy.csv"), FIRST, 4),
    "long": (reading("long.csv"), FIRST, 4),
    "fit-12-years": (long_fit, FIRST, 2),
    "regions": (of_regions("made-up"), FIRST, 2),
}


def installed(commit: str | None, root: Path) -> Version:
    """Without a commit, the present code."""
    version = Version(root / commit if commit else ROOT, root / f"work-{commit}")
    if not version.folder.exists():
        version.folder.mkdir()
        if commit:
            subprocess.run(
                ["git", "archive", "-o", root / "code.tar", commit], cwd=ROOT, check=True
            )
            shutil.unpack_archive(root / "code.tar", version.code)
        version.python("-m", "compileall", "-q", version.code / "stochpop")
    return version


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("jobs", nargs="*", default=list(JOBS), metavar="|".join(JOBS))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--commit", help="Compare with this, and not with the release of each aim.")
    chosen = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        for title in chosen.jobs:
            job, commit, aim = JOBS[title]
            versions = [installed(x, Path(name)) for x in (chosen.commit or commit, None)]
            rounds = [[job(version) for version in versions] for _ in range(chosen.rounds)]
            (then, used), (now, uses) = (min(x) for x in zip(*rounds, strict=True))
            print(
                f"{title:13}{then:6.1f} s {used:4.2f} GB, and now {now:6.2f} s {uses:4.2f} GB: "
                f"{then / now:4.2f} times as fast, with an aim of {aim} against {commit}",
                flush=True,
            )
