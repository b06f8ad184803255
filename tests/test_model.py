import json
import subprocess
import sys

import jax
import numpy as np
import pytest
from helpers import by_year, copy_model

import stochpop
from stochpop.engine import links


def test_the_shipped_fit_has_converged(model):
    """test_shipped_fits.py samples it afresh."""
    table = model.diagnostics()
    assert len(table) > 20
    assert table["r_hat"].max() <= 1.01
    assert table["ess_bulk"].min() >= 400
    assert (table["divergences"] == 0).all()


@pytest.mark.slow
def test_a_fit_that_has_not_converged_says_so(tmp_path):
    too_short = "\n[sampler]\nwarmup = 250\nsamples = 10\n"
    model = stochpop.load(copy_model("ine-2026", tmp_path / "short", append=too_short))
    with pytest.warns(stochpop.ConvergenceWarning, match="effective sample size"):
        model.forecast(20).save(tmp_path / "out")
    assert "NOT converged" in (tmp_path / "out/report.html").read_text().split("<h2>")[0]
    assert not json.loads((tmp_path / "out/run.json").read_text())["diagnostics"]["converged"]
    command = [sys.executable, "-m", "stochpop", "run", "short", "--draws", "20", "--out", "out"]
    assert "NOT converged" in subprocess.check_output(command, cwd=tmp_path, text=True)


def test_using_the_library_changes_no_global_setting():
    program = """
import sys, stochpop, stochpop.cli.commands
assert "jax" not in sys.modules
import jax, matplotlib
from jax._src import xla_bridge
before = dict(jax.config.values), dict(matplotlib.rcParams)
stochpop.load, stochpop.backtest
import stochpop.engine, stochpop.inference.fitting
assert not xla_bridge.backends_are_initialized()
stochpop.load().project().plot_fan("population")
assert before == (dict(jax.config.values), dict(matplotlib.rcParams))
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_simulate_is_the_central_scenario_moved_and_differentiable(model, x64):
    simulate = jax.jit(model.simulate)
    central = simulate()
    np.testing.assert_allclose(
        central["population"], by_year(model.project(), "population")["central"]
    )
    moved = simulate(tfr=10.0, e0_male=2.0, net_migration=1.0)
    np.testing.assert_allclose(moved["tfr"], central["tfr"] * np.exp(0.1))
    np.testing.assert_allclose(
        links.e0_logit(moved["e0_male"]) - links.e0_logit(central["e0_male"]), 2
    )
    people, more = central["population"][:-1], moved["population"][:-1]
    flow = (central["net_migration"] + people / 1000) * (1 + np.tanh(more / people - 1))
    np.testing.assert_allclose(moved["net_migration"], flow, rtol=0.002)

    names = ["tfr", "e0_male", "e0_female", "net_migration", "turnover"]

    @jax.jit
    def dependency(paths):
        return model.simulate(**dict(zip(names, paths, strict=True)))["old_age_dependency"][-1]

    gradient = jax.jit(jax.grad(dependency))(np.zeros((5, 50)))
    for path in range(5):
        nudge = np.zeros((5, 50))
        nudge[path, 20] = 1e-4
        difference = (dependency(nudge) - dependency(-nudge)) / 2e-4
        np.testing.assert_allclose(gradient[path, 20], difference, rtol=1e-4)
