"""Views of periods, of derived indicators and of regions."""

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK_SAMPLER, by_year, copy_model

import stochpop
from stochpop import ConvergenceWarning, StochpopError
from stochpop.cli.options import conditions

pytestmark = pytest.mark.filterwarnings("ignore:The fit has not:stochpop.ConvergenceWarning")

FIVE = [
    ("net_migration", (2030, 2070), (200e3, 350e3)),
    ("tfr", (2040, 2070), (1.2, 1.45)),
    ("e0_male", (2050, 2070), (85.0, 87.5)),
    ("mean_age_at_childbearing", (2040, 2060), (33.0, 34.5)),
    ("labour_force", (2040, 2050), (25e6, 28e6)),
]
IN_FILE = """
[derived.old]
from_age = 67
weights = 0.5
uncertainty = { 2040 = [0.9, 1.1] }

[[views]]
label = "Our migration"
indicator = "net_migration"
years = [2027, 2033]
value = [5_000, 12_000]
"""


def means(forecast, name, years):
    return forecast.to_xarray()[name].sel(year=slice(*years)).mean("year").to_numpy()


def assert_has_range(forecast, name, years, ends):
    """The draws are stratified, so the bound is the promised one and has no Monte Carlo error."""
    found = np.quantile(means(forecast, name, years), [0.1, 0.9])
    np.testing.assert_allclose(found, ends, rtol=0, atol=0.05 * np.ptp(ends))


@pytest.mark.slow
def test_five_views_have_their_ranges_and_years_vary_around_them():
    model = stochpop.load("ine-2026-planning")
    for view in FIVE:
        model = model.given(*view)
    forecast = model.forecast(1000)
    for view in FIVE:
        assert_has_range(forecast, *view)
    one_year = by_year(forecast, "net_migration").loc[2050]
    assert one_year.q90 - one_year.q10 > 2 * 150e3


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    target = tmp_path_factory.mktemp("views") / "model"
    return copy_model("example-regions", target, append=QUICK_SAMPLER + IN_FILE)


@pytest.mark.slow
def test_views_of_a_file_and_of_regions_hold_also_after_saving(folder, tmp_path):
    model = stochpop.load(folder)
    central = model.project().region("coast").indicators()
    people, old = (
        by_year(central, x)["central"].loc[2034:2038].mean() for x in ("population", "old")
    )
    views = {
        "coast": ("population", (2034, 2038), (1.01 * people, 1.03 * people)),
        "interior": ("tfr", (2028, 2036), (1.25, 1.35)),
    }
    for region, view in views.items():
        model = model.given(*view, region=region)
    model = model.given("old", (2034, 2038), (1.02 * old, 1.05 * old), region="coast")
    forecast = model.forecast(250)
    assert_has_range(forecast, "net_migration", (2027, 2033), (5_000, 12_000))
    assert_has_range(forecast.region("coast"), "old", (2034, 2038), (1.02 * old, 1.05 * old))
    for region, view in views.items():
        assert_has_range(forecast.region(region), *view)
    leaves = ("highlands", "valley", "capital", "coast", "islands")
    for name in ("population", "old"):
        parts = sum(forecast.region(x).to_xarray()[name] for x in leaves)
        np.testing.assert_allclose(parts, forecast.to_xarray()[name], 1e-7)

    forecast.save(tmp_path / "out", lang="es")
    report = (tmp_path / "out/report.html").read_text("utf-8")
    assert 'id="views"' in report and "Our migration" in report
    assert (tmp_path / "out/figures/views_population.png").is_file()
    again = stochpop.load(tmp_path / "out").forecast(250)
    pd.testing.assert_frame_equal(again.indicators(), forecast.indicators(), rtol=1e-9)
    with pytest.raises(StochpopError, match="forecast until 2038 or later"):
        model.forecast(250, until=2030)


@pytest.mark.slow
def test_views_that_contradict_each_other_are_named(model):
    low = model.given("tfr", (2028, 2032), (1.0, 1.02), label="Low")
    with pytest.raises(StochpopError, match=r"contradict each other: .*(Low.*High|High.*Low)"):
        low.given("tfr", (2028, 2033), (1.3, 1.32), label="High").forecast(100)
    many = model.given("net_migration", (2026, 2030), (600e3, 620e3), label="Many")
    with pytest.warns(ConvergenceWarning, match=r"hardly agree.*(Many.*Few|Few.*Many)"):
        many.given("population", 2031, (50.98e6, 51.02e6), label="Few").forecast(100)


@pytest.mark.parametrize(
    ("years", "value", "more", "cause"),
    [
        ((2030, 2080), 1.3, {}, r"year of tfr .*2075.*2080"),
        ((2020, 2040), 1.3, {}, r"year of tfr .*2026.*2020"),
        ((2050, 2040), 1.3, {}, "2050-2040 is upside down"),
        ((2030, 2040, 2050), 1.3, {}, "first and its last year"),
        ((2030, 2040), (1.5, 1.2), {}, "give the lower end first"),
        ((2030, 2040), 1.3, {"region": "Soria"}, "no regions but ES"),
    ],
)
def test_a_mistaken_view_is_named(model, years, value, more, cause):
    with pytest.raises(StochpopError, match=cause):
        model.given("tfr", years, value, **more)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2033]", "2133]", r"views, Our migration: The year of net_migration"),
        ("[5_000, 12_000]", "[12_000, 5_000]", "range is upside down"),
        ("[2027, 2033]", "[2033, 2027]", "period is upside down"),
        ('"net_migration"', '"net_migrants"', "net_migration"),
        ("label", 'region = "nowhere"\nlabel', "nowhere"),
        ("[[views]]", "[[views]]" + IN_FILE.split("[[views]]")[1] + "[[views]]", "Keep one"),
    ],
)
def test_a_mistaken_view_in_a_file_is_named(tmp_path, old, new, cause):
    folder = copy_model("example-regions", tmp_path / "m", append=IN_FILE.replace(old, new))
    with pytest.raises(StochpopError, match=cause):
        stochpop.load(folder)


def test_a_later_view_of_the_same_thing_takes_the_files_place(folder):
    (view,) = stochpop.load(folder).given("net_migration", (2027, 2033), 7000)._state.conditions
    assert (view.low, view.high) == (7000, 7000)


def test_the_flag_takes_periods_and_regions():
    assert conditions(["net_migration@2030-2070=-2e3..350e3", "tfr@2040@La Rioja=1.4"]) == [
        {
            "indicator": "net_migration",
            "region": None,
            "year": (2030, 2070),
            "value": (-2e3, 350e3),
        },
        {"indicator": "tfr", "region": "La Rioja", "year": (2040, 2040), "value": (1.4, 1.4)},
    ]
    with pytest.raises(StochpopError, match="2030-2070=200e3"):
        conditions(["tfr@2030-=1"])
