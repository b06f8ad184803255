"""The history fits that ship are those that a fit would give."""

import jax
import monte_carlo as mc
import numpy as np
import pytest
import ship_fits
from helpers import copy_model

import stochpop
from stochpop.inference import history_fit, scenarios, shipped_fits


def test_each_shipped_model_has_its_fit_and_no_fit_is_stale():
    paths = set()
    for name in ship_fits.NAMES:
        prior, history, years, settings = ship_fits.inputs_of(name)
        paths.add(shipped_fits.path_of(prior, history, years[0], settings))
        assert not shipped_fits.find(prior, history, years, settings).faults()
    assert paths == set(shipped_fits.FOLDER.iterdir())


@pytest.mark.parametrize(
    "edit", [("years = 40", "years = 30"), ("# half_life_years", "half_life_years")]
)
def test_an_edit_that_bears_on_the_fit_makes_it_anew(tmp_path, edit):
    files = stochpop.load(copy_model("ine-2026", tmp_path / "m", edit))._state.files
    assert shipped_fits.find(*scenarios.to_fit(files)) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [pytest.param(x, marks=[pytest.mark.study] * (x != "ine-2026")) for x in ship_fits.NAMES],
)
def test_a_fresh_fit_converges_and_agrees_within_monte_carlo_error(name):
    arguments = scenarios.to_fit(stochpop.load(name)._state.files)
    fresh, shipped = history_fit.fit(*arguments), shipped_fits.find(*arguments)
    assert fresh.faults() == [] and len(fresh.diagnostics) > 20
    for parameter, values in fresh.groups["posterior"].items():
        pair = values.to_numpy(), shipped.groups["posterior"][parameter].to_numpy()
        if np.ptp(pair[0]):
            mc.assert_agree(*map(mc.chain_mean, pair))
        else:
            np.testing.assert_allclose(*pair)
    # The centre is no sampled value, but follows from the samples and the present dynamics.
    prior, history, years, _ = arguments
    with jax.enable_x64(True):
        centre = history_fit._centre(
            shipped.parameters, history, np.zeros((len(years), len(prior.paths)))
        )
    np.testing.assert_allclose(shipped.constant("centre"), centre, atol=1e-4)
