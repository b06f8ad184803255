"""Towns inside a region, as users meet them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from browsers import accessibility_faults
from helpers import by_year, stochpop_command
from made_up_regions import grouped, rates_of, simulated
from made_up_towns import filling_highlands, groups, people_of, totals

import stochpop
from stochpop import StochpopError
from stochpop.results import towns as town_results
from stochpop.support import progress

TOWNS = ["City", "Ávila", "Hamlet", "A", "B", "C"]
DRAWS = 100
PLAN = pd.DataFrame({"region": "Ávila", "year": ["2027-2030"], "dwellings": 400})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("towns") / "model"
    stochpop.new(folder, filling_highlands(), within="example-regions:Highlands")
    return folder


@pytest.fixture(scope="module")
def filled(folder):
    return stochpop.load(folder)


@pytest.fixture(scope="module")
def forecast(filled):
    return filled.forecast(DRAWS, region="highlands")


def alone(tmp_path, *tables, within="example-regions:valley", **options):
    folder = tmp_path / str(len(list(tmp_path.iterdir())))
    return stochpop.new(folder, pd.concat(tables), within=within, **options)


def check_sums(forecast):
    parent, parts = forecast.region("highlands"), [forecast.region(x) for x in TOWNS]
    for year in (2025, 2026, 2040):
        cells = np.array([x.pyramids(year) for x in parts])
        assert cells.min() >= 0
        np.testing.assert_allclose(cells.sum(axis=0), parent.pyramids(year), rtol=1e-9)
    summed = sum(x.to_xarray() for x in parts)
    for name in ("population", "births", "deaths", "net_migration"):
        np.testing.assert_allclose(summed[name], parent.to_xarray()[name], rtol=1e-7, atol=1e-4)


def test_towns_add_up_to_their_parent_in_every_draw(forecast):
    check_sums(forecast)
    central = forecast.population().pivot(index=["year", "sex", "age"], columns="region")["central"]
    np.testing.assert_allclose(central[TOWNS].sum(axis=1), central["highlands"], rtol=1e-6)


def test_the_parent_is_that_of_the_model_without_towns(forecast):
    plain = stochpop.load("example-regions").forecast(DRAWS).region("highlands")
    xr.testing.assert_allclose(plain.to_xarray(), forecast.region("highlands").to_xarray(), 1e-9)


def test_a_hamlet_can_die_out_and_no_ratio_is_infinite(forecast):
    draws = forecast.region("Hamlet").to_xarray()
    assert 0 < float((draws["population"].sel(year=2040) < 1e-3).mean()) < 1
    assert not np.isinf(draws.to_array()).any()
    ratios = draws[["ageing_index", "old_age_dependency", "share_65_plus"]].to_array()
    assert np.isfinite(ratios).all()
    assert np.isfinite(forecast.indicators().iloc[:, 4:]).all(axis=None)


def test_draws_do_not_depend_on_the_selection_their_number_or_the_years(filled, forecast):
    own = filled.forecast(DRAWS // 2, region="avila", until=2030)
    assert set(own.indicators()["region"]) == {"Ávila"}
    wider = forecast.region("Ávila").to_xarray().isel(draw=slice(DRAWS // 2))
    np.testing.assert_allclose(own.to_xarray()["population"], wider["population"][:, :6], rtol=1e-9)


def test_the_tables_of_many_towns_are_those_of_each(forecast):
    together = forecast.indicators().query("region == 'A'").set_index(["indicator", "year"])
    draws = forecast.region("A").to_xarray()
    for name in ("population", "births", "median_age"):
        expected = np.quantile(draws[name].sel(year=2035), 0.9)
        assert together.loc[(name, 2035), "q90"] == pytest.approx(expected)
    old = forecast.age_groups("0-15,67+").query("region == 'A' and sex == 'total' and age == '67+'")
    np.testing.assert_allclose(old["q10"], forecast.region("A").headcount(67).quantile(0.1, "draw"))


def test_a_towns_trend_goes_on_and_a_village_is_less_certain(forecast):
    def share(name):
        people = (forecast.region(x).to_xarray()["population"] for x in (name, "highlands"))
        found = next(people) / next(people)
        return (found.sel(year=2035) / found.sel(year=2025)).quantile([0.1, 0.5, 0.9]).to_numpy()

    assert share("Ávila")[1] > 1.01 and share("A")[1] < 0.95
    assert np.ptp(share("C")) > 2 * np.ptp(share("Ávila"))


def test_what_is_counted_is_kept_and_the_rest_is_uncertain(tmp_path):
    ages = groups("Tarn", 2025, {"0-15": 100, "16-64": 500, "65+": 400})
    model = alone(tmp_path, totals("Tarn", 1000), ages, totals("Ulm", 1000))
    forecast = model.forecast(DRAWS, region="valley", until=2027)
    known, unknown = (forecast.region(x).headcount(65).sel(year=2025) for x in ("Tarn", "Ulm"))
    scale = forecast.region("Tarn").headcount().sel(year=2025) / 1000  # the parent's own base error
    np.testing.assert_allclose(known / scale, 400, rtol=1e-3)
    assert unknown.std() > 15 and forecast.region("Tarn").headcount(80).sel(year=2025).std() > 5
    assert by_year(model.project(region="Tarn"), "population")["central"][2025] == pytest.approx(
        1000
    )
    assert any("no age groups are known of Ulm" in x for x in forecast.notes)


def test_births_and_deaths_of_its_own_count(tmp_path):
    def events(births, deaths):
        rows = [totals("Tarn", x, years=np.arange(2020, 2025)) for x in (births, deaths)]
        rows = rows[0].assign(measure="births"), rows[1].assign(measure="deaths")
        found = alone(tmp_path, totals("Tarn", 8000), *rows).project(region="Tarn")
        return [by_year(found, x)["central"][2025] for x in ("births", "deaths")]

    np.testing.assert_allclose(events(120, 60), [120, 60], rtol=0.15)
    np.testing.assert_allclose(events(45, 130), [45, 130], rtol=0.15)


def test_a_town_follows_its_parents_scenario(tmp_path):
    model = alone(tmp_path, totals("Tarn", 8000))
    file = next(tmp_path.iterdir()) / "model.toml"
    file.write_text(file.read_text() + "\n[scenarios.more.adjust]\ntfr_plus = 0.7\n")
    model = stochpop.load(file)
    usual, more = (model.project(scenario=x, region="Tarn") for x in ("central", "more"))
    times = by_year(more, "births")["central"] / by_year(usual, "births")["central"]
    usual, more = (by_year(x.region("valley"), "births")["central"] for x in (usual, more))
    assert times[2030] == pytest.approx((more / usual)[2030], rel=0.02) and times[2030] > 1.3


def test_a_new_series_is_not_migration(tmp_path):
    def change(*tables):
        people = by_year(alone(tmp_path, *tables).project(region="Tarn"), "population")["central"]
        return people[2035] / people[2025]

    old, new = (
        totals("Tarn", 800, years=np.arange(2013, 2022)),
        totals("Tarn", 1000, years=np.arange(2022, 2026)),
    )
    apart = change(old.assign(series="census"), new.assign(series="register"))
    assert apart == pytest.approx(change(totals("Tarn", 1000)), abs=0.02)


def test_districts_fill_their_town(tmp_path, folder):
    model = alone(
        tmp_path, totals("North", 2000), totals("South", 3000, 0.02), within=f"{folder}:Ávila"
    )
    forecast = model.forecast(DRAWS, region="Ávila")
    assert list(forecast.indicators()["region"].unique()) == ["Ávila", "North", "South"]
    north, south, town = (forecast.region(x).pyramids(2040) for x in ("North", "South", "Ávila"))
    np.testing.assert_allclose(north + south, town, rtol=1e-9, atol=1e-9)


def test_a_towns_own_rows_take_over_from_the_models(tmp_path, folder):
    own = totals("avila", 4900, years=np.arange(2023, 2026))
    model = alone(tmp_path, own, within=f"{folder}:highlands")
    start = by_year(model.project(region="Ávila"), "population")["central"][2025]
    assert start == pytest.approx(4900, rel=0.002)


def test_a_housing_plan_brings_its_people_from_the_rest_of_the_parent(filled, forecast):
    said = {"built_percent": 50, "people_per_dwelling": 2.5, "newcomers_percent": 100}
    planned = filled.with_housing(PLAN.assign(**said)).forecast(DRAWS)
    check_sums(planned)

    def gain(*ages):
        return planned.region("Ávila").headcount(*ages) - forecast.region("Ávila").headcount(*ages)

    np.testing.assert_allclose(gain().sel(year=2027), 0, atol=1e-6)
    np.testing.assert_allclose(gain().sel(year=2028), 400 / 4 * 0.5 * 2.5, rtol=1e-6)
    assert 0.25 < float((gain(0, 15) / gain()).sel(year=2031).mean()) < 0.4
    unsure = filled.with_housing(PLAN.assign(**said | {"built_percent": "30 to 70"})).forecast(
        DRAWS
    )
    more = (unsure.region("Ávila").headcount() - forecast.region("Ávila").headcount()).sel(
        year=2028
    )
    # The standard error of a tenth quantile of 100 draws is 0.17 sd, and the sd is 39.
    np.testing.assert_allclose(more.quantile([0.1, 0.9]), [75, 175], atol=4 * 0.17 * 39)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"year": "2040"}, "outside the forecast"),
        ({"built_percent": "90 to 50"}, "upside down"),
        ({"built_percent": "0.5-0.9"}, "in percent"),
        ({"dwellings": "-3"}, "whole number"),
        ({"ages": "old"}, "Choose from: young families"),
        ({"region": "valley"}, "is a region"),
        ({"region": "Avilla"}, "Did you mean Ávila"),
        ({"bilt_percent": 50}, "Did you mean 'built_percent'"),
    ],
)
def test_a_bad_plan_is_named(filled, change, message):
    with pytest.raises(StochpopError, match=message):
        filled.with_housing(PLAN.assign(**change))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (totals("Tarn", 2 * people_of("valley")), "have 200% of its"),
        (
            pd.concat([totals("Tarn", 100), groups("Tarn", 2025, {"0-15": 90, "65+": 50})]),
            "140 people by age",
        ),
        (groups("Tarn", 2025, {"0-15": 90, "16-24": 50}), "only some ages"),
        (totals("Tarn", 100, years=np.arange(2027, 2029)), "has no population in 1995 to 2025"),
    ],
)
def test_bad_data_are_named_and_nothing_is_written(tmp_path, rows, message):
    with pytest.raises(StochpopError, match=message):
        alone(tmp_path, rows)
    assert not list(tmp_path.iterdir())


def test_what_a_town_cannot_honour_is_said(tmp_path, filled):
    later = alone(tmp_path, totals("Tarn", 100, years=np.arange(2020, 2028))).project()
    assert any("2 of the towns' rows were NOT used" in x for x in later.notes)
    with pytest.raises(StochpopError, match="is of a town"):
        filled.fit(totals("A", 90, years=np.array([2026])))
    with pytest.raises(StochpopError, match="cannot be of a town"):
        filled.given("population", 2030, 100, region="A")


def test_a_saved_result_has_its_plan_indicators_and_report(tmp_path, filled, browser):
    forecast = filled.with_housing(PLAN).forecast(DRAWS, region="highlands")
    forecast = forecast.derive("old", from_age=80).derive("per_old", ratio=["population", "old"])
    forecast.save(tmp_path / "r", ages="0-5", excel=True)
    table = pd.read_csv(tmp_path / "r/indicators.csv")
    assert list(table["region"].unique()) == ["highlands", *TOWNS]
    assert np.isfinite(table.query("indicator == 'per_old'")["q975"]).all()
    again = stochpop.load(tmp_path / "r").forecast(DRAWS, region="highlands").indicators()
    pd.testing.assert_frame_equal(again, table, check_dtype=False, atol=1e-9)
    with xr.open_dataset(tmp_path / "r/regions.nc") as drawn:
        people = drawn["population"]
        np.testing.assert_allclose(people.sel(region=TOWNS).sum("region"), people[:, 0])
    assert json.loads((tmp_path / "r/run.json").read_text())["region"] == "highlands"

    page = browser.new_page(viewport={"width": 380, "height": 800})
    page.goto((tmp_path / "r/report.html").as_uri())
    assert page.locator("h1:visible").all_inner_texts() == ["Highlands in 2040"]
    page.get_by_role("link", name="Ávila").click()
    assert page.locator("h1:visible").all_inner_texts() == ["Ávila in 2040"]
    middle = by_year(table.query("region == 'Ávila'"), "population")["q50"][2040]
    assert page.locator(".cards b:visible").first.inner_text() == f"{float(f'{middle:.3g}'):,.0f}"
    text = page.locator(".place:visible").inner_text()
    assert "Without the plan" in text and "Primary (6-11)" in text and "an estimate" in text
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert accessibility_faults(page) == []
    page.go_back()
    assert page.locator("h1:visible").all_inner_texts() == ["Highlands in 2040"]


def test_many_parents_get_an_index_and_an_interrupted_run_resumes(tmp_path, folder, monkeypatch):
    model = alone(tmp_path, totals("North", 2000), totals("South", 3000), within=f"{folder}:Ávila")
    computed, summarised = [], town_results._summarised

    def failing(wanted, task):
        computed.append(task.parent)
        if computed == ["highlands", "Ávila"]:
            raise KeyboardInterrupt
        return summarised(wanted, task)

    monkeypatch.setattr(town_results, "_summarised", failing)
    with pytest.raises(KeyboardInterrupt):
        model.forecast(20, region="interior").save(tmp_path / "r")
    stages = []
    with progress.listening(lambda stage, *_: stages.append(stage)):
        model.forecast(20, region="interior").save(tmp_path / "r", lang="es")
    assert computed == ["highlands", "Ávila", "Ávila"]
    assert "Resuming the towns after 1 of 2 parents" in stages
    assert 'href="places/highlands.html"' in (tmp_path / "r/report.html").read_text("utf-8")
    assert len(list(Path(tmp_path / "r/places").iterdir())) == 2


def test_the_command_selects_a_region_of_any_model(tmp_path):
    done = stochpop_command(
        "project", "example-regions", "--region", "INTERIOR", "--out", tmp_path / "r"
    )
    assert done.returncode == 0, done.stderr
    for name in ("indicators", "population", "events"):
        found = set(pd.read_csv(tmp_path / f"r/{name}.csv")["region"])
        assert found == {"interior", "highlands", "valley", "capital"}


@pytest.mark.slow
def test_a_backtest_scores_towns_under_their_parent_without_seeing_later_years(tmp_path):
    people = grouped(simulated(years=range(2008, 2024)))
    towns = people[people["region"].isin(["AT111", "AT112", "AT121"])]
    parent = towns.groupby(["measure", "year", "sex", "age"], as_index=False)["value"].sum()
    data = [parent, rates_of("", 2017).drop(columns="region")]
    done = stochpop.backtest(data, [2018], horizon=5, draws=50, towns=towns)
    scores = done.scores()
    assert set(scores["indicator"]) == {"population", "population_share", "population_80_plus"}
    shares = scores.query("indicator == 'population_share' and horizon == 5")
    errors = (
        shares[["q50", "constant_share", "hamilton_perry"]]
        .sub(shares["observed"], axis=0)
        .abs()
        .sum()
    )
    assert max(errors["q50"], errors["hamilton_perry"]) < errors["constant_share"] / 2
    doubled = towns.assign(value=towns["value"] * np.where(towns["year"] > 2018, 2, 1))
    other = stochpop.backtest(data, [2018], horizon=5, draws=50, towns=doubled).scores()
    assert other["q90"].equals(scores["q90"]) and not other["observed"].equals(scores["observed"])
    done.save(tmp_path / "b")
    assert "the Hamilton-Perry method" in (tmp_path / "b/report.html").read_text("utf-8")
