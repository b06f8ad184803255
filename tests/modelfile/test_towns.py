"""Models of places so small that chance matters."""

import monte_carlo as mc
import numpy as np
import pandas as pd
import pytest
from helpers import CASES, QUICK_SAMPLER, by_year, tidy

import stochpop

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")]
TOWN = CASES / "06_town.csv"


def model_of(folder, data):
    stochpop.new(folder, data, until=2034)
    with (folder / "model.toml").open("a", encoding="utf-8") as file:
        file.write(QUICK_SAMPLER)
    return stochpop.load(folder)


def assert_births_have_poissons_band(model):
    births = model.forecast(4000).to_xarray().births[:, 0].to_numpy()
    band = mc.quantile(births, 0.9).minus(mc.quantile(births, 0.1))
    poisson = 2 * 1.2816 * np.sqrt(births.mean())
    assert band.high > 0.9 * poisson and band.low < 1.5 * poisson


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return model_of(tmp_path_factory.mktemp("town") / "model", TOWN)


def test_a_towns_births_have_the_band_of_chance(town):
    assert_births_have_poissons_band(town)


def test_the_chance_in_a_towns_history_is_not_counted_twice(town, tmp_path):
    table, expected = pd.read_csv(TOWN), by_year(town.project(), "births")["central"].iloc[0]
    is_tfr = table["measure"] == "tfr"
    births = np.random.default_rng(0).poisson(expected, is_tfr.sum())
    table.loc[is_tfr, "value"] *= births / expected
    assert_births_have_poissons_band(model_of(tmp_path / "model", table))


def test_a_town_can_be_given_its_population(town):
    wanted = by_year(town.forecast(4000), "population")["q75"][2028]
    people = town.given("population", 2028, wanted).forecast(500).to_xarray().population
    np.testing.assert_allclose(people.sel(year=2028), wanted, rtol=1e-8)


def test_a_fit_takes_a_year_of_few_births_for_chance(town):
    before = by_year(town.forecast(4000), "births")["q50"]
    seen = round(before[2024] - 2 * np.sqrt(before[2024]))
    after = by_year(town.fit(tidy(("births", 2024, seen))).forecast(4000), "births")
    assert after.loc[2024, ["q10", "q90"]].tolist() == pytest.approx([seen, seen], abs=2)
    assert before[2025] - after["q50"][2025] < (before[2024] - seen) / 2
