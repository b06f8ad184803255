"""`ine-2008-provinces` on INE's tables."""

import monte_carlo as mc
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import by_year, published, reference, stochpop_command

import stochpop

pytestmark = pytest.mark.slow
CODES = {"code": str, "province": str}
# Guadalajara's and Zamora's, by the years that they are too low. docs/validation.md has the cause.
MISSED_WOMEN = {"P19": 0.26, "P49": 0.16}


def miss(reason):
    return pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason)


@pytest.fixture(scope="module")
def data():
    return [
        reference("regional/9687_province_sex_age_2002-2017.csv"),
        reference("formats/ine_csv/24379_od_pivot_tab_utf8bom.csv"),
    ]


@pytest.fixture(scope="module")
def out(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("provinces") / "out"
    done = stochpop_command("run", "ine-2008-provinces", "--data", *data, "--out", folder)
    assert done.returncode == 0, done.stderr
    return folder


def central(out, name):
    rows = pd.read_csv(out / "indicators.csv").query("indicator == @name")
    return rows.pivot(index="year", columns="region", values="central")


def test_provinces_and_communities_add_up_in_every_cell(out):
    cells = pd.read_csv(out / "population.csv")
    sums = cells.groupby([cells["region"].str[0], "year", "sex", "age"])["central"].sum()
    assert cells["region"].nunique() == 72
    np.testing.assert_allclose(sums["P"], sums["E"], rtol=1e-8)
    np.testing.assert_allclose(sums["C"], sums["E"], rtol=1e-8)
    assert sums["E"][2008].sum() == pytest.approx(45_668_938, abs=200)


@pytest.fixture(scope="module")
def e0_errors(out):
    """The largest of any year, by sex and province."""
    lives = published("ine2008_life_expectancy_regional", dtype=CODES).query("year >= 2008")
    errors = {}
    for sex, rows in lives.groupby("sex"):
        wanted = rows.assign(region=rows["level"].str[0].str.upper() + rows["code"])
        wanted = wanted.pivot(index="year", columns="region", values="e0").filter(like="P")
        errors[sex] = (central(out, f"e0_{sex}")[wanted.columns] - wanted).abs().max()
    return pd.concat(errors)


@pytest.mark.parametrize(
    "code", [pytest.param(x, marks=miss(f"{y} years too low")) for x, y in MISSED_WOMEN.items()]
)
def test_womens_published_e0_comes_out_where_the_slope_is_flat(e0_errors, code):
    assert e0_errors["female", code] < 0.15


def test_the_published_hypotheses_come_out(out, e0_errors):
    others = e0_errors.drop([("female", code) for code in MISSED_WOMEN])
    assert others[~(others < 0.15)].to_dict() == {}
    tfr = published("ine2008_tfr", dtype=CODES).query("level == 'province' and year >= 2008")
    wanted = tfr.pivot(index="year", columns="code", values="tfr").add_prefix("P")
    np.testing.assert_allclose(central(out, "tfr")[wanted.columns], wanted, rtol=0.02)


def test_soria_strays_further_from_the_nation_than_madrid(out):
    with xr.open_dataset(out / "regions.nc") as draws:
        for name in ("population", "births", "deaths", "tfr", "e0_male"):
            logs = np.log(draws[name].sel(year=2017))
            own = logs - logs.sel(region="ES")
            distance = abs(own - own.median("draw"))
            assert mc.mean(distance.sel(region="P42") - distance.sel(region="P28")).low > 0, name


@pytest.mark.parametrize(
    ("name", "band", "aim"),
    [
        ("population", ("q025", "q975"), (0.90, 0.98)),
        ("population_share", ("q025", "q975"), (0.90, 0.98)),
    ],
)
def test_the_bands_hold_their_share_of_the_provinces_populations(out, name, band, aim):
    scores = pd.read_csv(out / "scores.csv").query("indicator == @name")
    assert aim[0] <= scores["observed"].between(*(scores[x] for x in band)).mean() <= aim[1]


def held_by_80(out, name):
    """With the Monte Carlo error from resampling the pairs of draws."""
    scores = pd.read_csv(out / "scores.csv").query("indicator == @name")
    with xr.open_dataset(out / "regions.nc") as file:
        people = file["population"].load()
    cases = {
        "region": xr.DataArray(scores["region"]),
        "year": xr.DataArray(scores["origin"] + scores["horizon"]),
    }
    values = people if name == "population" else 100 * people / people.sel(region="ES")
    below = (
        (values.sel(cases).to_numpy() < scores["observed"].to_numpy())
        .reshape(-1, 2, len(scores))
        .mean(1)
    )
    again = np.random.default_rng(0).choice(len(below), (200, len(below)))
    held = [(abs(below[pairs].mean(axis=0) - 0.5) <= 0.4).mean() for pairs in (slice(None), *again)]
    return mc.Estimate(held[0], np.std(held[1:]))


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("population", marks=miss("they hold 88.2%, at the aim's upper end")),
        pytest.param("population_share", marks=miss("they hold 72.4%, at its lower end")),
    ],
)
def test_the_80_percent_bands_are_shown_to_meet_their_aim(out, name):
    held = held_by_80(out, name)
    assert held.low >= 0.72 and held.high <= 0.88


@pytest.mark.parametrize("name", ["population", "population_share"])
def test_those_bands_are_not_shown_to_miss_it(out, name):
    held = held_by_80(out, name)
    assert held.high >= 0.72 and held.low <= 0.88


def test_the_report_scores_the_fan_and_names_its_stand_ins(out):
    scores = pd.read_csv(out / "scores.csv").query("indicator == 'population'")
    assert len(scores) == 52 * 9
    held = scores["observed"].between(scores["q10"], scores["q90"]).mean()
    text = (out / "report.html").read_text("utf-8")
    assert f"80% bands held {held:.0%} of the regions" in text
    assert all(
        x in text for x in ("residual of each region", "model age profile", "share constant")
    )


def test_later_years_do_not_leak_in(data):
    people, moves = map(stochpop.read, data)
    early = [people.query("year <= 2008"), moves.query("year == 2008")]
    soria = [
        stochpop.load("ine-2008-provinces", data=x).forecast(20).region("Soria").to_xarray()
        for x in (early, [people, moves])
    ]
    np.testing.assert_array_equal(*(x.population for x in soria))


@pytest.fixture(scope="module")
def people(data):
    return stochpop.read(data[0]).query("2009 <= year <= 2012")


@pytest.fixture(scope="module")
def refitted(out, people):
    return stochpop.load(out).fit(people).forecast(200)


def sd_of_the_widest(forecast):
    """The largest sd of a log population in 2012."""
    codes = forecast.indicators()["region"].unique()
    draws = (forecast.region(code).to_xarray().population.sel(year=2012) for code in codes)
    return max(mc.sd(np.log(x)) for x in draws)


@pytest.mark.study
def test_a_fit_to_provincial_populations(out, people, refitted):
    seen = people.query("year == 2012").groupby("region")["value"].sum().filter(like="P")
    fitted = (
        refitted.indicators()
        .query("indicator == 'population' and year == 2012")
        .set_index("region")
    )
    np.testing.assert_allclose(fitted["q50"][seen.index], seen, rtol=0.002)
    # Every 80% band, which is 2.563 sds wide, is under 0.3%.
    assert sd_of_the_widest(refitted).low < 0.003 / 2.563
    assert (
        by_year(refitted.region("P19"), "population")["q50"][2017]
        < central(out, "population")["P19"][2017]
    )


@miss("Melilla's sd is 0.09%")
@pytest.mark.study
def test_a_fit_leaves_a_province_only_the_errors_of_its_data(refitted):
    # The nation and each province are observed to 0.05%.
    assert sd_of_the_widest(refitted).value < np.hypot(0.0005, 0.0005)
