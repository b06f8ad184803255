import numpy as np
import pytest
from helpers import by_year, copy_model

import stochpop
from stochpop import StochpopError
from stochpop.uncertainty.quantiles import percentiles

INE = ["high-fertility", "low-fertility", "high-migration", "low-migration", "high", "low"]
NET = ('method = "gross"', 'method = "net"\nnet_migration = 100000')


def line(model, scenario, indicator):
    return by_year(model.project(scenario=scenario), indicator)["central"]


def test_ines_variants_change_what_they_name_and_no_more(model):
    for flow, factor in (("immigration", 1.1), ("emigration", 0.9)):
        change = line(model, "high-migration", flow) / line(model, "central", flow)
        np.testing.assert_allclose(
            change[[2026, 2033, 2040, 2075]], [1, (1 + factor) / 2, factor, factor]
        )
    tfr = line(model, "central", "tfr")
    np.testing.assert_allclose(line(model, "high-migration", "tfr"), tfr)
    np.testing.assert_allclose((line(model, "low", "tfr") - tfr)[[2040, 2075]], [-0.1, -0.2])
    ends = {name: line(model, name, "population")[2076] for name in ["central", *INE]}
    assert (
        ends["low"]
        < ends["low-fertility"]
        < ends["central"]
        < ends["high-migration"]
        < ends["high"]
    )


def test_the_uns_variants(model):
    tfr = line(model, "central", "tfr")
    np.testing.assert_allclose((line(model, "half-child-more", "tfr") - tfr).loc[2036:], 0.5)
    np.testing.assert_allclose(line(model, "no-change", "tfr"), tfr[2026])
    e0 = line(model, "central", "e0_female")
    np.testing.assert_allclose(line(model, "constant-mortality", "e0_female"), e0[2026])
    np.testing.assert_allclose(line(model, "constant-fertility", "e0_female"), e0)
    assert line(model, "instant-replacement", "tfr").between(2.06, 2.09).all()


def test_momentum_ends_in_a_stationary_population(tmp_path):
    far = stochpop.load(
        copy_model("ine-2026", tmp_path / "m", ("horizon = 2076", "horizon = 2176"))
    )
    births = line(far, "momentum", "births")
    # Waves of births die away slowly, so compare two whole generations.
    assert births.loc[2143:2175].mean() == pytest.approx(births.loc[2110:2142].mean(), rel=2e-3)
    assert not line(far, "momentum", "net_migration").any()


def test_scenarios_combine(model):
    combined = line(model, "high-fertility+high-migration", "population")
    np.testing.assert_allclose(combined, line(model, "high", "population"))
    with pytest.raises(StochpopError, match=r"unknown scenario 'hihg'. Did you mean 'high'"):
        model.project(scenario="low-fertility+hihg")


def test_a_model_of_net_migration_has_the_variants_too(tmp_path):
    model = stochpop.load(copy_model("ine-2026", tmp_path / "m", NET))
    people = line(model, "central", "population")[2026]
    assert line(model, "low-migration", "net_migration")[2050] == pytest.approx(
        1e5 - 0.002 * people
    )


def test_percentiles_are_those_of_the_draws(model):
    forecast = model.forecast(1000)
    table = forecast.scenarios().set_index(["scenario", "indicator", "year"]).sort_index()
    for name in ("low", "half-child-more"):
        row = table.loc[name, "population", 2060]
        assert row.value == line(model, name, "population")[2060]
        below = forecast.probability("population", below=row.value, year=2060)
        assert row.percentile == pytest.approx(100 * below)
    # The base has a symmetric error. A share of 1,000 draws has a standard error of 1.6 points.
    assert table.loc["low", "population", 2026].percentile == pytest.approx(50, abs=4 * 1.6)
    assert model.project().scenarios()["percentile"].isna().all()


def test_a_value_that_all_draws_share_is_at_the_50th_percentile():
    draws = np.full((10, 1), 49e6) * (1 + 1e-12 * np.arange(10))[:, None]
    assert percentiles(draws, np.array([0]), np.array([49e6])).tolist() == [50]


def test_an_impossible_scenario_is_refused_and_spoils_no_other(tmp_path):
    extinct = "\n[scenarios.extinct]\nadjust = { tfr_plus = -2 }\n"
    model = stochpop.load(copy_model("ine-2026", tmp_path / "m", append=extinct))
    with pytest.raises(
        StochpopError, match=r"adjust.tfr_plus: it gives an impossible TFR .* in 2026"
    ):
        model.project(scenario="extinct")
    model.project(until=2030).save(tmp_path / "out")
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "The scenario extinct is left out" in report and "half-child-less" in report
