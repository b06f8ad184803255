"""Regions by place of birth."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, by_year, published

import stochpop
from stochpop import StochpopError

pytestmark = pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
STORED = ROOT / "tests/stored/regions-format-3/model"
SHARES = {"AT111": 0.05, "AT112": 0.1, "AT121": 0.2, "AT122": 0.3}
FOREIGN = """
[foreign]
fertility = { tfr = 2.0 }
migration = { net_migration = 6000 }
"""


def split(rows):
    share = rows["region"].map(SHARES)
    parts = {"native": 1 - share, "foreign": share}
    return pd.concat(rows.assign(birthplace=x, value=rows["value"] * y) for x, y in parts.items())


@pytest.fixture(scope="module")
def base():
    rows = stochpop.read(STORED / "regions.csv").query("year == 2023 and region in @SHARES")
    return split(rows.query("measure == 'population' and age != 'total'"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("groups")
    for path in STORED.glob("*.csv"):
        (folder / path.name).write_bytes(path.read_bytes())
    text = (STORED / "model.toml").read_text("utf-8").replace('tfr = "from-history"', "tfr = 1.3")
    text = text.replace('net_migration = "from-history"', "net_migration = -500")
    (folder / "model.toml").write_text(text + FOREIGN, "utf-8")
    return folder


@pytest.mark.slow
def test_regions_and_groups_add_up_both_ways_in_every_draw(folder, base, tmp_path):
    forecast = stochpop.load(folder, data=base).forecast(100)
    forecast.save(tmp_path / "out", report=False)
    draws = xr.load_dataset(tmp_path / "out/regions.nc")
    for name in ("population", "foreign_population", "births", "deaths", "net_migration"):
        whole, parts = draws[name].sel(region="AT"), draws[name].sel(region=list(SHARES))
        np.testing.assert_allclose(parts.sum("region", skipna=False), whole, rtol=1e-8)
    share = draws["share_foreign"].sel(region=list(SHARES))
    np.testing.assert_allclose(share[0, :, 0], 100 * np.array(list(SHARES.values())), rtol=1e-6)
    assert (share[..., -1].std("draw") > 0).all()
    again = stochpop.load(tmp_path / "out").forecast(100)
    pd.testing.assert_frame_equal(again.indicators(), forecast.indicators())


@pytest.mark.slow
def test_a_groups_own_immigration_by_region_is_followed(folder, base):
    counts = pd.DataFrame({"region": list(SHARES), "value": [900, 50, 25, 25], "year": 2022})
    rows = counts.assign(measure="immigration", birthplace="foreign")
    usual, given = (
        by_year(stochpop.load(folder, data=x).project().region("AT111"), "share_foreign")["central"]
        for x in ([base], [base, rows])
    )
    assert given[2026] > usual[2026] + 5


def test_regions_without_their_foreigners_are_refused(folder):
    with pytest.raises(StochpopError, match="needs the native and the foreign population"):
        stochpop.load(folder)


@pytest.fixture(scope="module")
def provinces():
    return stochpop.load("ine-2026-provinces-birthplace")


@pytest.mark.slow
def test_the_shipped_provinces_start_from_the_census_and_meet_ine(provinces):
    result = provinces.project()
    table = result.indicators().set_index(["indicator", "year", "region"])["central"].sort_index()
    census = published("spain_provinces_birthplace", dtype={"region": str}).query("year == 2024")
    counts = census.groupby("P" + census["region"])[["born_abroad", "born_in_spain"]].sum()
    share = table["share_foreign", 2026][counts.index]
    # Two years of immigration raise each province's odds about alike.
    times = share / (100 - share) / (counts["born_abroad"] / counts["born_in_spain"])
    assert times.to_numpy() == pytest.approx(times.mean(), rel=0.01)
    totals = published("ine2026_provinces", dtype={"province": str}).query("year == 2039")
    found = table["population", 2039]["P" + totals["province"]]
    np.testing.assert_allclose(found, totals["population"], rtol=1e-3)
    assert sum("Our sources have no" in note for note in result.notes) == 3


@pytest.mark.slow
def test_the_shipped_provinces_draws_add_up(provinces):
    forecast = provinces.forecast(20, until=2029)
    codes = [x for x in forecast.indicators()["region"].unique() if x.startswith("P")]
    parts = sum(forecast.region(x).to_xarray()["foreign_population"] for x in codes)
    np.testing.assert_allclose(parts, forecast.to_xarray()["foreign_population"], rtol=1e-8)
