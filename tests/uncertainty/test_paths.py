"""A new path is one file: this example, put into a copy of the package."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, by_year

EXAMPLE = """
from stochpop.engine import links
from stochpop.uncertainty.path import Dynamics, Label, Parameter, UncertainPath


def ratio(year):
    return 100 * year.male_share_of_births / (1 - year.male_share_of_births)


def enter(year, percent):
    boys = ratio(year) * links.from_log_percent(percent)
    return year._replace(male_share_of_births=boys / (100 + boys))


PATHS = [
    UncertainPath(
        name="sex_ratio",
        label=Label("Sex ratio at birth", "boys per 100 girls", 1),
        source="fertility",
        section="sex_ratio",
        parameters={"shock_percent": Parameter("positive", (0.1, 0.4))},
        dynamics=lambda p, last_year: Dynamics(level_is_unknown=True, gap_sd=p["shock_percent"]),
        enter=enter,
        indicator=ratio,
    )
]
"""
SCRIPT = """
import sys, stochpop
stochpop.load("model").forecast(2000).save("result")
stochpop.load("result").forecast(2000).indicators().to_csv("again.csv")
stochpop.load(sys.argv[1]).forecast(2000).indicators().to_csv("older.csv")
"""


@pytest.mark.slow
@pytest.mark.study
def test_the_sex_ratio_at_birth_gets_its_fan_from_one_file(tmp_path):
    shutil.copytree(ROOT / "stochpop", tmp_path / "stochpop")
    (tmp_path / "stochpop/uncertainty/paths/sex_ratio.py").write_text(EXAMPLE)
    stored = ROOT / "tests/stored/fit-format-1"
    shutil.copytree(stored / "model", tmp_path / "model")
    with (tmp_path / "model/model.toml").open("a") as file:
        file.write("priors.sex_ratio.shock_percent = 2\n")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    subprocess.run(
        [sys.executable, "-c", SCRIPT, stored], cwd=tmp_path, env=environment, check=True
    )

    fan, again, older = (
        by_year(pd.read_csv(tmp_path / name), "sex_ratio")
        for name in ("result/indicators.csv", "again.csv", "older.csv")
    )
    assert fan["central"].to_numpy() == pytest.approx(100 * 0.5146 / 0.4854)
    # 1.31 is the ninth decile of t with 30 degrees. 1,000 pairs give its estimate an sd of 3%.
    half_width = 50 * (fan["q90"] - fan["q10"]) / fan["central"]
    assert half_width[[2026, 2029]].tolist() == pytest.approx([2 * 1.31, 4 * 1.32], rel=4 * 0.03)
    assert again["q90"].to_numpy() == pytest.approx(fan["q90"].to_numpy())
    assert older["q90"].to_numpy() == pytest.approx(older["central"].to_numpy())
    assert "Sex ratio at birth" in (tmp_path / "result/report.html").read_text()
    with xr.open_dataset(tmp_path / "result/draws.nc", group="posterior") as posterior:
        assert posterior["sex_ratio.shock_percent"].to_numpy() == pytest.approx(2)
