"""The split of an update by its source, and scenarios after a fit."""

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK_SAMPLER, ROOT, by_year, copy_model, tidy

import stochpop
from stochpop import StochpopError
from stochpop.results import revision

pytestmark = pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
MORE = """
[derived.old]
from_age = 67

[scenarios.recovery]
fertility = { tfr = 1.6 }
"""


def parts(table, name, year):
    rows = table[(table["indicator"] == name) & (table["year"] == year)]
    return rows.set_index("source")["change"]


def test_each_source_gets_its_own_effect_and_an_equal_share_of_joint_ones():
    a, b, c, d = revision._MIXES.T
    values = 7 + 2 * a - 3 * b + 6 * b * c * d
    np.testing.assert_allclose(revision._shapley(values[:, None]), [[2, -1, 2, 2]])


@pytest.mark.parametrize(
    ("scenario", "source"),
    [("high-fertility", "fertility"), ("constant-mortality", "mortality")],
)
def test_a_scenario_differs_by_what_it_changes(scenario, source):
    comparison = stochpop.compare(["ine-2026", f"ine-2026:{scenario}"])
    found = parts(comparison.revision(), "population", 2060)
    totals = comparison.indicators().query("indicator == 'population' and year == 2060")["value"]
    assert found[source] == pytest.approx(np.diff(totals)[0], rel=1e-6)
    assert found.drop(source).abs().max() < 1e-6 * abs(found[source])


def test_editions_are_split_from_the_later_base_year(tmp_path):
    table = tidy(("population", 2030, 50e6))
    comparison = stochpop.compare({"old": "ine-2020", "new": "ine-2026", "other": table})
    found, wide = comparison.revision(), comparison.indicators()
    wide = wide.pivot(index=["indicator", "year"], columns="source", values="value")
    sums = found.groupby(["indicator", "year"])["change"].sum()
    np.testing.assert_allclose(sums, (wide["new"] - wide["old"])[sums.index], 1e-9, 1e-9)
    assert {"population", "births", "tfr", "share_65_plus"} <= set(found["indicator"])
    first = parts(found, "population", 2026)
    assert found["year"].min() == 2026
    assert first["starting_population"] == pytest.approx(first.sum())
    assert parts(found, "population", 2050)["fertility"] < 0  # the new edition's TFR is lower
    assert "other are not split" in str(comparison._revisions()[1][0])


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    folder, until = tmp_path_factory.mktemp("update") / "m", ("horizon = 2076", "horizon = 2041")
    return stochpop.load(copy_model("ine-2026", folder, until, append=QUICK_SAMPLER + MORE))


@pytest.fixture(scope="module")
def fitted(before):
    rows = ("net_migration", 2026, 1e6, 5e3), ("tfr", 2026, 1.15, 0.002)
    return before.fit(tidy(*rows, columns=["measure", "year", "value", "sd"]))


@pytest.mark.slow
def test_the_parts_add_up_to_the_move_of_each_median(before, fitted, tmp_path):
    forecast = fitted.forecast(1000)
    found = forecast.revision()
    medians = (
        x.indicators().set_index(["indicator", "year"])["q50"]
        for x in (forecast, before.forecast(4000))
    )
    moves = (next(medians) - next(medians)).sort_index()
    pd.testing.assert_series_equal(
        found.groupby(["indicator", "year"])["change"].sum(), moves, check_names=False, atol=1e-6
    )
    people = parts(found, "population", 2027)
    expected = 1e6 - by_year(before.project(), "net_migration")["central"][2026]
    assert people["migration"] == pytest.approx(expected, rel=0.1)
    assert people["fertility"] > 0
    forecast.save(tmp_path / "out")
    stored = pd.read_csv(tmp_path / "out/revision.csv")
    assert list(stored) == ["indicator", "year", "source", "change"]
    assert "higher than before" in (tmp_path / "out/report.html").read_text("utf-8")
    pd.testing.assert_frame_equal(stochpop.load(tmp_path / "out").forecast(1000).revision(), found)
    compared = stochpop.compare([before, tmp_path / "out"]).revision()
    assert parts(compared, "population", 2041).idxmax() == "migration"


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["zero-migration", "recovery", "half-child-more"])
def test_a_scenario_after_a_fit_keeps_its_past_and_has_its_own_future(fitted, scenario, tmp_path):
    forecast, plain = fitted.forecast(4000, scenario=scenario), fitted.forecast(4000).to_xarray()
    draws = forecast.to_xarray()
    np.testing.assert_allclose(*(x["population"].sel(year=2027) for x in (draws, plain)), 1e-9)
    late = draws.sel(year=2040)
    if scenario == "zero-migration":
        assert (
            np.abs(
                draws[["immigration", "emigration"]].sel(year=slice(2027, 2040)).to_array()
            ).max()
            < 1e-3
        )
    elif scenario == "recovery":
        assert late["tfr"].median() == pytest.approx(1.6, abs=1e-3)  # of the draws it is centred by
    else:  # this one is relative, and so keeps the level that the fit has learned
        lines = (
            by_year(fitted.project(scenario=x), "tfr")["central"][2040]
            for x in (scenario, "central")
        )
        np.testing.assert_allclose(
            late["tfr"] / plain["tfr"].sel(year=2040), next(lines) / next(lines), 1e-6
        )
    forecast.save(tmp_path / "out", report=False)
    assert stochpop.load(tmp_path / "out").forecast(4000).to_xarray().equals(draws)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("value", "cause"), [((1.2, 1.21), "contradicts the data"), ((1.05, 1.25), "have settled")]
)
def test_a_view_cannot_undo_the_data(fitted, value, cause):
    with pytest.raises(StochpopError, match=cause):
        fitted.given("tfr", 2026, value).forecast(100)


def test_without_a_fit_or_its_earlier_rates_the_reason_is_given(model):
    with pytest.raises(StochpopError, match="has not been fitted"):
        model.forecast(100).revision()
    with pytest.raises(StochpopError, match="fit it again"):
        stochpop.load(ROOT / "tests/stored/fit-format-3").forecast(100).revision()
