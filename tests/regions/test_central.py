"""Multiregional models, on the made-up example."""

import gc
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import monte_carlo as mc
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, by_year, copy_model, stochpop_command, tidy

import stochpop
from stochpop import StochpopError
from stochpop.regions import draws as regional_draws
from stochpop.support import progress

LEAVES = ["highlands", "valley", "capital", "coast", "islands"]
COLUMNS = ("measure", "region", "year", "value")


@pytest.fixture(scope="module")
def example():
    return stochpop.load("example-regions")


@pytest.fixture(scope="module")
def forecast(example):
    return example.forecast(200)


@pytest.fixture(scope="module")
def saved(forecast, tmp_path_factory):
    out = tmp_path_factory.mktemp("regions") / "out"
    forecast.save(out)
    return out


@pytest.fixture(scope="module")
def table():
    return pd.read_csv(ROOT / "models/example-regions/regions.csv", dtype={"age": str})


def with_table(tmp_path, table, *replacements):
    folder = copy_model("example-regions", tmp_path / "m", *replacements)
    table.to_csv(folder / "regions.csv", index=False)
    return stochpop.load(folder)


def test_every_draw_adds_up(forecast, saved):
    with xr.open_dataset(saved / "regions.nc") as draws:
        for name in (
            "population",
            "births",
            "deaths",
            "immigration",
            "emigration",
            "net_migration",
        ):
            for whole, parts in (("example", LEAVES), ("seaboard", LEAVES[3:])):
                summed = draws[name].sel(region=parts).sum("region", skipna=False)
                np.testing.assert_allclose(
                    summed, draws[name].sel(region=whole), rtol=1e-8, atol=1e-6
                )
        assert abs(draws.net_moves.sel(region=LEAVES).sum("region")).max() < 1e-6
        growth = (draws.births - draws.deaths + draws.net_migration)[..., :-1]
        np.testing.assert_allclose(draws.population.diff("year"), growth, atol=1e-5)
    cells = sum(forecast.region(code).pyramids(2040) for code in LEAVES)
    np.testing.assert_allclose(cells, forecast.pyramids(2040), rtol=1e-8)


def test_the_tables_hold_every_region(forecast, saved):
    indicators = pd.read_csv(saved / "indicators.csv")
    pd.testing.assert_frame_equal(indicators, forecast.indicators(), rtol=1e-10)
    assert set(indicators["region"]) == {"example", "interior", "seaboard", *LEAVES}
    cells = pd.read_csv(saved / "population.csv").query("region == 'seaboard' and year == 2040")
    draws = forecast.region("Seaboard").pyramids(2040)
    np.testing.assert_allclose(cells["q90"], draws.quantile(0.9, "draw").to_numpy().ravel())
    moves = stochpop.read(saved / "moves.csv").query("year == 2030")
    net = (
        moves["value"][moves["region"] == "valley"].sum()
        - moves["value"][moves["origin"] == "valley"].sum()
    )
    assert net == pytest.approx(by_year(forecast.region("valley"), "net_moves")["central"][2030])
    old = forecast.region("valley").derive("old", from_age=65).to_xarray()
    np.testing.assert_allclose(100 * old.old / old.population, old.share_65_plus)


def test_a_small_region_strays_further_from_the_whole(example):
    forecast = example.forecast(1000, until=2035)
    for name in ("population", "tfr", "e0_male"):
        small, large = (
            np.log(forecast.region(x).to_xarray()[name] / forecast.to_xarray()[name]).sel(year=2034)
            for x in ("islands", "capital")
        )
        assert mc.mean(abs(small - small.median()) - abs(large - large.median())).low > 0, name


def test_more_draws_and_fewer_years_keep_the_earlier_ones(example, forecast, saved):
    fewer = stochpop.load(saved).forecast(70).region("coast").to_xarray()
    xr.testing.assert_equal(fewer, forecast.region("coast").to_xarray().isel(draw=slice(70)))
    sooner = example.forecast(70, until=2028).region("coast").to_xarray().population
    np.testing.assert_allclose(sooner, fewer.population[:, :4], rtol=1e-12)


def test_the_report_sorts_maps_and_draws_each_region(saved, browser):
    page, errors = browser.new_page(viewport={"width": 380, "height": 800}), []
    page.on("pageerror", errors.append)
    page.goto((saved / "report.html").as_uri())
    table = page.locator("table.sortable").first
    table.get_by_role("button", name="2025").click()
    assert table.locator("tbody th").all_inner_texts()[::4] == ["Capital", "Islands"]
    table.get_by_role("button", name="2025").click()
    assert table.locator("tbody th").all_inner_texts()[::4] == ["Islands", "Capital"]
    assert page.locator(".tiles a:visible").count() == 5
    assert "made-up example" in page.inner_text(".warning")
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert not errors


def test_an_interrupted_run_resumes_but_for_a_damaged_block(example, forecast, monkeypatch):
    def interrupt(stage, done, total):
        if stage == "Projecting the regions" and done == 2:
            raise KeyboardInterrupt

    size = (forecast._outcome.ensemble.regions.store.folder / "1.f64").stat().st_size
    with pytest.raises(KeyboardInterrupt), progress.listening(interrupt):
        example.forecast(199).indicators()
    gc.collect()
    drafts = Path(os.environ["STOCHPOP_CACHE_DIR"], "draws").glob("*/1.f64")
    (damaged,) = (
        x for x in drafts if x.stat().st_size == size and len(list(x.parent.iterdir())) == 2
    )
    content = bytearray(damaged.read_bytes())
    content[1000] ^= 1
    damaged.write_bytes(content)
    computed, block = [], regional_draws._block
    monkeypatch.setattr(
        regional_draws, "_block", lambda job, piece: computed.append(piece[0]) or block(job, piece)
    )
    resumed = example.forecast(199)
    draws = resumed.region("coast").to_xarray()
    assert sorted(computed, key=min) == [range(199)[x : x + 48] for x in (48, 96, 144, 192)]
    xr.testing.assert_equal(draws, forecast.region("coast").to_xarray().isel(draw=slice(199)))
    folder = resumed._outcome.ensemble.regions.store.folder
    del resumed
    gc.collect()
    assert not folder.exists()


@pytest.fixture(scope="module")
def seen(forecast):
    return by_year(forecast.region("valley"), "population")["q90"][2028]


@pytest.fixture(scope="module")
def after(example, seen):
    rows = ("population", "Valley", 2028, seen), ("tfr", "coast", 2026, 1.7)
    return example.fit(tidy(*rows, columns=COLUMNS)).forecast(200)


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="the mean is a whole error too low")
def test_a_fitted_region_is_as_certain_as_its_observation(after, seen):
    draws = after.region("valley").to_xarray().population.sel(year=2028)
    mc.assert_follows(draws, seen, 0.0005 * seen)


def test_a_fit_follows_one_regions_data_and_is_saved(example, forecast, seen, after, tmp_path):
    valley, coast = (after.region(x).to_xarray() for x in ("valley", "coast"))
    # The 80% band lies within four of the observation's errors.
    band = valley.population.sel(year=2028).quantile([0.1, 0.9])
    np.testing.assert_allclose(band, seen, rtol=4 * 0.0005)
    # The surplus lasts, and the TFR moves towards what was seen without passing it.
    earlier = forecast.region("valley").to_xarray()
    assert mc.mean((valley.population - earlier.population).sel(year=2030)).low > 0
    tfr = mc.mean(coast.tfr.sel(year=2026))
    assert tfr.minus(mc.mean(forecast.region("coast").to_xarray().tfr.sel(year=2026))).low > 0
    assert tfr.low < 1.7
    after.save(tmp_path / "fit")
    assert json.loads((tmp_path / "fit/run.json").read_text())["kind"] == "fit"
    pd.testing.assert_frame_equal(
        stochpop.load(tmp_path / "fit").forecast(200).indicators(), after.indicators()
    )
    with pytest.raises(StochpopError, match=r"Valley \(valley\): population in 2028, 400, is far"):
        example.fit(tidy(("population", "valley", 2028, 400), columns=COLUMNS))


def test_given_flows_and_ages_replace_the_stand_ins(tmp_path, table):
    moves = table[table["measure"] == "moves"]
    by_age = [
        moves.assign(
            age=age, value=moves["value"] * share * np.where(moves["region"] == "coast", pull, 1)
        )
        for age, share, pull in (("0-59", 0.9, 1), ("60+", 0.1, 30))
    ]
    flows = tidy(
        *(
            (x, code, 2024, 100 + 900 * (code == most))
            for x, most in (("immigration", "valley"), ("emigration", "coast"))
            for code in LEAVES
        ),
        columns=COLUMNS,
    ).assign(sex="total", age="total")
    ages = pd.DataFrame({"age": ["15-19", "20-24", "25-29", "30-34", "35-39", "40-44", "45-49"]})
    young = ages.assign(
        measure="asfr",
        region="seaboard",
        year=2024,
        sex="total",
        value=[0.03, 0.1, 0.08, 0.04, 0.02, 0.005, 0.001],
    )
    projection = with_table(
        tmp_path, pd.concat([table.drop(moves.index), *by_age, flows, young])
    ).project()
    assert not [x for x in projection.notes if "given by region" in x or "not given by age" in x]
    assert any("not given for 3 regions" in x for x in projection.notes)
    first = (
        projection.indicators()
        .query("year == 2025")
        .pivot(index="region", columns="indicator")["central"]
    )
    assert first["immigration"]["valley"] == pytest.approx(40_000 * 1000 / 1400)
    assert first["emigration"]["coast"] == pytest.approx(22_000 * 1000 / 1400, rel=0.03)
    assert (
        first["mean_age_at_childbearing"]["islands"]
        < first["mean_age_at_childbearing"]["valley"] - 4
    )
    old = projection.region("coast").derive("old", from_age=65)
    assert by_year(old, "old")["central"].pct_change()[2026] > 0.15


def test_a_region_with_nobody_in_some_cells_works(tmp_path, table):
    empty = (table["region"] == "islands") & table["age"].str.fullmatch(r"[239]\d")
    projection = with_table(tmp_path, table.assign(value=table["value"].mask(empty, 0))).project()
    assert np.isfinite(projection.indicators()["central"]).all()
    assert projection.population()["central"].min() == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda t: t.replace({"region": {"valley": "valey"}}),
            "line .*unknown region 'valey'. Did you mean 'valley'",
        ),
        (
            lambda t: t[(t["region"] != "coast") | (t["year"] < 2025)],
            r"incomplete for Coast \(coast\)",
        ),
        (
            lambda t: t[t["origin"] != "islands"],
            "does not match the model's regions: it has none from Islands",
        ),
        (lambda t: t[t["measure"] != "moves"], "needs the moves between its regions"),
        (
            lambda t: t.assign(value=t["value"].mask(t["origin"] == "islands", 2e4)),
            r"Islands \(islands\) would empty a cohort",
        ),
    ],
)
def test_mistakes_in_the_regions_tables_are_named(tmp_path, table, change, message):
    with pytest.raises(StochpopError, match=message):
        with_table(tmp_path, change(table)).project()


def test_a_regression_of_moves_needs_its_history(tmp_path, table):
    regression = ("[regions]\n", '[regions]\nmoves_trend = "regression"\n')
    with pytest.raises(
        StochpopError, match="for the 10 years before 2025. It has 0".replace(".", r"\.")
    ):
        with_table(tmp_path / "short", table, regression).project()
    random, moves = np.random.default_rng(0), table[table["measure"] == "moves"]
    arrivals = {year: random.uniform(0.2, 0.6) for year in range(2010, 2025)}
    shares = dict(zip(LEAVES, [1000, 4000, 24_000, 10_500, 500], strict=True))
    history = [
        moves.assign(year=y, value=moves["value"] * (0.6 + x + random.normal(0, 0.005)))
        for y, x in arrivals.items()
    ]
    flows = tidy(
        *(("immigration", c, y, x * n) for y, x in arrivals.items() for c, n in shares.items()),
        columns=COLUMNS,
    )
    longer = pd.concat([table.drop(moves.index), *history, flows.assign(sex="total", age="total")])
    found = with_table(tmp_path / "long", longer, regression)._state.regional().moves
    # The scenario's 40,000 immigrants are 1 on the scale of `arrivals`.
    assert found[1].sum() == pytest.approx(1.6 * moves["value"].sum(), rel=0.07)


@pytest.mark.slow
def test_new_builds_a_regional_model(tmp_path, table):
    table.to_csv(tmp_path / "data.csv", index=False)
    done = stochpop_command("new", "mine", "--data", "data.csv", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    people = (
        stochpop.load(tmp_path / "mine").project().indicators().query("indicator == 'population'")
    )
    first = people[people["year"] == 2025].set_index("region")["central"]
    base = table.query("measure == 'population' and year == 2025").groupby("region")["value"].sum()
    assert first.to_dict() == pytest.approx(base.to_dict() | {"ALL": base.sum()})


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_command_resumes(tmp_path):
    arguments = ["run", "example-regions", "--draws", "6000", "--out", str(tmp_path / "out")]
    draws = os.environ["STOCHPOP_CACHE_DIR"] + "/draws"
    child = subprocess.Popen(
        [sys.executable, "-m", "stochpop", *arguments], stderr=subprocess.DEVNULL
    )
    # No other test that shares this cache has so many blocks.
    while not any("60.f64" in files for _, _, files in os.walk(draws)):
        assert child.poll() is None
        time.sleep(0.02)
    child.send_signal(signal.SIGKILL)
    child.wait()
    done = stochpop_command(*arguments)
    assert done.returncode == 0, done.stderr
    assert "Resuming the regions after" in done.stderr
