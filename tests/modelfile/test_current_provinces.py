"""`ine-2026-provinces` against what INE published, and Spain's provinces from past origins."""

import numpy as np
import pytest
import regional_backtest
from helpers import by_year, copy_model, reference
from provinces_model import FREE, published_totals, worst_miss

import stochpop


@pytest.fixture(scope="module")
def provinces():
    return stochpop.load("ine-2026-provinces")


@pytest.fixture(scope="module")
def totals():
    return published_totals(reference("../published"))


def test_each_province_meets_ine_under_the_nation_of_ine_2026(provinces, model, totals):
    assert worst_miss(provinces, totals)["max"].max() < 0.5
    cells = provinces.project().population()
    nation = model.project(until=2041).population()["central"]
    for level in "EPC":
        sums = cells[cells["region"].str[0] == level]["central"].to_numpy()
        np.testing.assert_allclose(sums.reshape(-1, len(nation)).sum(axis=0), nation, rtol=1e-9)
    notes = " ".join(provinces.project().notes)
    assert all(x in notes for x in ("1 July 2026", "2030, 2035, 2039", "no test", "common pool"))
    assert "edited copy" not in notes


@pytest.mark.slow
def test_2035_comes_out_when_it_is_left_out(totals, tmp_path):
    file = copy_model("ine-2026-provinces", tmp_path / "m") / "model.toml"
    file.write_text(file.read_text("utf-8").partition("\n[recovered]")[0], "utf-8")
    plain = stochpop.load(file)
    without = plain.recover(totals.query("year != 2035"), FREE).model
    assert worst_miss(without, totals)["max"][2035] < 0.5 < worst_miss(plain, totals)["max"][2035]


@pytest.mark.slow
def test_every_draw_of_the_provinces_adds_up(provinces):
    forecast = provinces.forecast(20)
    cells = sum(forecast.region(f"P{x:02}").pyramids(2041) for x in range(1, 53))
    np.testing.assert_allclose(cells, forecast.pyramids(2041), rtol=1e-9)
    assert by_year(forecast.region("Soria"), "population")["q90"][2041] < 150_000


@pytest.fixture(scope="module", params=["with_little", "with_much"])
def scores(request):
    study = getattr(regional_backtest, request.param)
    found = study(reference("regional"), regional_backtest.SET_ASIDE)
    return found.assign(held=regional_backtest.held(found), study=request.param)


@pytest.mark.study
def test_the_bands_hold_from_the_origins_that_were_set_aside(scores):
    rows = scores[scores["indicator"].isin(["population", "population_share"])]
    assert rows.groupby(["indicator", "level"])["held"].mean().between(72, 88).all()
    provinces = rows[rows["level"] == "region"]
    assert provinces.groupby(["indicator", "size"])["held"].mean().between(72, 88).all()
    assert max(regional_backtest.error_ratio(x) for _, x in scores.groupby("level")) <= 0.7


@pytest.mark.study
@pytest.mark.xfail(strict=True, raises=AssertionError, reason="they hold 71% to 91%")
def test_the_bands_hold_for_small_and_for_large_communities(scores):
    rows = scores.query("level == 'parent' and indicator in ['population', 'population_share']")
    assert rows.groupby(["indicator", "size"])["held"].mean().between(72, 88).all()
