"""The draws are those of the JAX model, with every component, and in both precisions."""

import gc
import weakref
from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import stochpop
from stochpop import kernel
from stochpop.regions.projection import projected
from stochpop.uncertainty.components import COMPONENTS
from stochpop.uncertainty.deviations import project
from stochpop.uncertainty.quantiles import LEVELS, quantiles

pytestmark = pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
STORED, DRAWS = ROOT / "tests/stored", 10
# Between them: flows and net migrants, groups, corrections by age, and moves by pool and by matrix.
NATIONS = ["ine-2026", STORED / "fit-format-3", STORED / "fit-format-4"]
WITH_REGIONS = [STORED / "regions-format-2", STORED / "regions-format-3"]
PLACE = """
format = 5
title = "A made-up place"
region = "place"
region_name = "Place"
base_year = 2026
horizon = 2076
population = { table = "population.csv" }
fertility = { method = "beta", tfr = 1.4, mean_age = 32.5 }
mortality = { method = "transition", e0_male = 81.5, e0_female = 86.5 }
migration = { method = "net", net_migration = NET }
"""


@pytest.fixture(autouse=True)
def no_fallback(monkeypatch):
    monkeypatch.delattr(kernel, "_by_xla")


@cache
def drawn(model, draws=DRAWS):
    return stochpop.load(model).forecast(draws)._outcome.ensemble


def people_of(place):
    return np.array([x.copy() for x in place.populations()]).swapaxes(0, 1)


def one_by_one(function, *draws):
    with jax.enable_x64(True):
        return jax.tree.map(np.asarray, jax.jit(lambda x: jax.lax.map(function, x))(draws))


def test_the_cases_have_every_component():
    used = {name for x in NATIONS for kind in drawn(x).deviations for name in kind}
    assert used | {"regions"} == set(COMPONENTS)


@pytest.mark.parametrize("model", NATIONS, ids=["spain", "by age", "groups"])
def test_a_nation_is_as_in_jax(model):
    whole = drawn(model)
    scenario = jax.tree.map(np.asarray, whole.scenario)
    years, wanted = one_by_one(lambda x: project(scenario, *x), whole.deviations)
    for is_single, rtol in (False, 1e-10), (True, 2e-5):
        found = replace(whole, is_single=is_single)
        np.testing.assert_allclose(people_of(found), years.population, rtol)
        assert found.indicators.keys() <= wanted.keys()
        for name, values in found.indicators.items():
            exact = wanted[name]
            near = {"rtol": 0, "atol": rtol * abs(exact).max(), "err_msg": name}
            np.testing.assert_allclose(values[:, : exact.shape[1]], exact, **near)


@pytest.mark.parametrize(
    "model",
    [*WITH_REGIONS, pytest.param(STORED / "regions-format-4", marks=pytest.mark.slow)],
    ids=["moves", "no moves", "groups"],
)
def test_regions_are_as_in_jax(model):
    whole = drawn(model)
    shared = whole.regions.shared._replace(fitted=[], views=None)
    regions = replace(whole.regions, shared=shared)
    own = np.array([shared.paths.of_draw(shared.streams, x) for x in range(DRAWS)])
    years, wanted = one_by_one(
        lambda x: projected(whole.scenario, shared.scenario, *x, shared.sweeps),
        whole.deviations,
        own,
    )
    for at, (code, leaves) in enumerate(shared.leaves_in.items()):
        place = regions.of(code)
        exact = years.population[:, :, :, leaves].sum(axis=3)
        np.testing.assert_allclose(people_of(place), exact, 1e-10, 1e-9)
        for name, values in place.indicators.items():
            exact = wanted[name][..., at]
            np.testing.assert_allclose(values[:, : exact.shape[1]], exact, 1e-9, 1e-7, err_msg=name)


def place_of(size, folder):
    people = pd.read_csv(ROOT / "models/ine-2026/population.csv")
    people["value"] *= size / people["value"].sum()
    people.to_csv(folder / "population.csv", index=False)
    (folder / "model.toml").write_text(PLACE.replace("NET", str(size / 200)))
    return folder


@pytest.fixture(scope="module", params=["Spain", "the smallest"])
def large(request, tmp_path_factory):
    """A forecast in single precision."""
    if request.param == "Spain":
        return drawn("ine-2026", 2002)
    return drawn(place_of(1_000_001, tmp_path_factory.mktemp("town")), 2002)


def test_single_precision_moves_no_quantile_by_a_hundredth_of_a_percent(large):
    assert large.is_single
    exact = replace(large, is_single=False)
    for name, values in exact.indicators.items():
        wanted = quantiles(values)
        # A balance may be near zero, so its measure is its range.
        size = np.ptp(wanted, axis=1, keepdims=True) if name == "net_migration" else abs(wanted)
        gap = abs(quantiles(large.indicators[name]) - wanted)
        assert (gap <= 1e-4 * size)[np.isfinite(wanted)].all(), name
    found, wanted = large.quantiles_by_age(), exact.quantiles_by_age()
    assert (abs(found - wanted) <= 1e-4 * wanted[..., list(LEVELS).index("q975"), None]).all()


def test_every_draw_balances_and_its_ages_add_up(large):
    found = large.indicators
    change = (found["births"] - found["deaths"] + found["net_migration"])[:, :-1]
    people = found["population"]
    assert (abs(np.diff(people) - change) <= 1e-12 * people[:, :-1]).all()
    summed = np.array([x.sum(axis=(1, 2)) for x in large.populations()]).T
    np.testing.assert_allclose(summed, people, 1e-6)


def test_villages_few_draws_regions_and_earlier_results_stay_in_double_precision(tmp_path):
    assert not drawn(place_of(100, tmp_path), 2002).is_single
    assert not drawn("ine-2026", 2000).is_single
    assert not drawn("example-regions", 2002).is_single
    assert not drawn(STORED / "fit-format-5", 2002).is_single


def test_the_draws_go_with_their_forecast_without_waiting_for_a_collection(model):
    gc.disable()
    try:
        forecast = model.forecast(DRAWS)
        forecast.indicators(), forecast.population()
        draws = weakref.ref(forecast._outcome.ensemble)
        del forecast
        assert draws() is None
    finally:
        gc.enable()
