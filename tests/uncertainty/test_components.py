"""A new component is one file and one line: the manual's example, in a copy of the package."""

import os
import re
import shutil
import subprocess
import sys

import monte_carlo as mc
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

OLDER = ROOT / "tests/stored/foreign-format-3"
SCRIPT = """
import sys, jax, numpy as np, numpyro, stochpop
from numpyro.infer import Predictive

def log_percent(infants):
    return 100 * np.log(infants[:, 0] / infants[:, 1])

model = stochpop.load("model")
forecast = model.forecast(2000, until=2030)
forecast.save("result", report=False)
with jax.enable_x64(True):
    function = model.numpyro_model(until=2030)
    pyramids = lambda: numpyro.deterministic("infants", function()["pyramid"][-1, :, 0])
    sites = Predictive(pyramids, num_samples=2000)(jax.random.key(0))
found = {
    "drawn": forecast,
    "again": stochpop.load("result").forecast(2000, until=2030),
}
found = {name: log_percent(x.pyramids(2030).to_numpy()[..., 0]) for name, x in found.items()}
found["older"] = stochpop.load(sys.argv[1]).forecast(300).indicators()["q90"].to_numpy()
found["sampled"] = log_percent(np.asarray(sites["infants"]))
np.savez("found.npz", **found, walk=sites["sex_ratio_by_year"])
"""


@pytest.mark.slow
@pytest.mark.study
def test_the_sex_ratio_at_birth_is_one_file_and_one_line(tmp_path):
    shutil.copytree(ROOT / "stochpop", tmp_path / "stochpop")
    manual = (ROOT / "docs/architecture.md").read_text()
    file, line = (re.search(f"```{x}\n(.*?)```", manual, re.S)[1] for x in ("python", "text"))
    folder = tmp_path / "stochpop/uncertainty/components"
    (folder / "sex_ratio.py").write_text(file)
    listing = (folder / "__init__.py").read_text()
    (folder / "__init__.py").write_text(listing.replace("_LISTED = (\n", f"_LISTED = (\n{line}"))
    shutil.copytree(ROOT / "models", tmp_path / "models")
    shutil.copytree(ROOT / "models/ine-2026", tmp_path / "model")
    with (tmp_path / "model/model.toml").open("a") as text:
        text.write("\n[priors.sex_ratio]\nshock_percent = 4\n")
    command = [sys.executable, "-c", SCRIPT, OLDER]
    subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)}, check=True
    )

    found = np.load(tmp_path / "found.npz")
    # Four years of the walk. Infants who migrate dilute it by a few percent.
    mc.assert_agree(mc.sd(found["walk"][:, -1, 0]), 8)
    mc.assert_agree(mc.sd(found["drawn"]), 8, bias=0.3)
    mc.assert_agree(mc.sd(found["drawn"]), mc.sd(found["sampled"]))
    np.testing.assert_array_equal(found["again"], found["drawn"])
    np.testing.assert_allclose(
        found["older"], pd.read_csv(OLDER / "indicators.csv")["q90"], rtol=1e-8
    )
