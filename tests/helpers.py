"""What several test files share."""

import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from stochpop.data import graduation, observed
from stochpop.data.reading import read_table

ROOT = Path(__file__).parents[1]
REFERENCE = Path(os.environ.get("STOCHPOP_REFERENCE_DATA") or ROOT.parent / "shared" / "data")
CASES = ROOT / "tests" / "cases"
QUICK_SAMPLER = "\n[sampler]\nchains = 2\nwarmup = 100\nsamples = 200\nextensions = 0\n"


def reference(name):
    """A file of the reference data, or a skip."""
    path = REFERENCE / name
    if not path.exists():
        pytest.skip(f"{name} is not there: set STOCHPOP_REFERENCE_DATA to the reference data")
    return path


def published(name, **options):
    """One of INE's published tables, which lie beside the reference data."""
    return pd.read_csv(reference(f"../published/{name}.csv"), **options)


def copy_model(name, folder, *replacements, append=""):
    shutil.copytree(ROOT / "models" / name, folder)
    text = (folder / "model.toml").read_text(encoding="utf-8")
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new, 1)
    (folder / "model.toml").write_text(text + append, encoding="utf-8")
    return folder


def stochpop_command(*arguments, **options):
    command = [sys.executable, "-m", "stochpop", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **options)


def by_year(result, indicator):
    table = result if isinstance(result, pd.DataFrame) else result.indicators()
    return table[table["indicator"] == indicator].set_index("year")


def tidy(*rows, columns=("measure", "year", "value")):
    return pd.DataFrame(rows, columns=list(columns))


def spain_totals(first, last):
    """Spain's observed totals from `first` to 1 January of `last`, as INE published them."""
    table = pd.read_csv(ROOT / "models/ine-2026/history.csv")
    return table[table["year"].between(first, last - (table["measure"] != "population"))]


@cache
def spain_rates():
    """Spain's observed fertility `[age]` and mortality `[sex, age]`, each by year."""
    table = read_table(reference("national/spain_observed.csv"))
    return observed.rates_from_counts(table, graduation.pyramids(table))
