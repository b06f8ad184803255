"""`ine-2008-provinces` on INE's tables."""

import numpy as np
import pandas as pd
import pytest
from helpers import by_year, published, reference, stochpop_command

import stochpop

pytestmark = pytest.mark.slow
CODES = {"code": str, "province": str}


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


def test_the_published_hypotheses_come_out(out):
    lives = published("ine2008_life_expectancy_regional", dtype=CODES).query("year >= 2008")
    for sex, rows in lives.groupby("sex"):
        wanted = rows.assign(region=rows["level"].str[0].str.upper() + rows["code"])
        wanted = wanted.pivot(index="year", columns="region", values="e0").filter(like="P")
        errors = (central(out, f"e0_{sex}")[wanted.columns] - wanted).abs().max()
        # The two misses of 0.15 that docs/validation.md reports and explains.
        known = {"P19": 0.26, "P49": 0.16} if sex == "female" else {}
        assert errors[~(errors < 0.15)].to_dict() == pytest.approx(known, abs=0.01)
    tfr = published("ine2008_tfr", dtype=CODES).query("level == 'province' and year >= 2008")
    wanted = tfr.pivot(index="year", columns="code", values="tfr").add_prefix("P")
    np.testing.assert_allclose(central(out, "tfr")[wanted.columns], wanted, rtol=0.02)


def test_soria_is_more_uncertain_than_madrid(out):
    table = pd.read_csv(out / "indicators.csv").query("year == 2017")
    width = table.assign(width=(table["q90"] - table["q10"]) / table["q50"])
    width = width.pivot(index="region", columns="indicator", values="width")
    names = ["population", "births", "deaths", "tfr", "e0_male"]
    assert (width.loc["P42", names] > width.loc["P28", names]).all()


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


def test_a_fit_to_provincial_populations(data, out):
    people = stochpop.read(data[0]).query("2009 <= year <= 2012")
    forecast = stochpop.load(out).fit(people).forecast(200)
    seen = people.query("year == 2012").groupby("region")["value"].sum().filter(like="P")
    fitted = (
        forecast.indicators()
        .query("indicator == 'population' and year == 2012")
        .set_index("region")
    )
    np.testing.assert_allclose(fitted["q50"][seen.index], seen, rtol=0.002)
    # The nation and each province are observed to 0.05%, which makes an 80% band of about 0.2%.
    assert ((fitted["q90"] - fitted["q10"]) / fitted["q50"]).max() < 0.003
    assert (
        by_year(forecast.region("P19"), "population")["q50"][2017]
        < central(out, "population")["P19"][2017]
    )
