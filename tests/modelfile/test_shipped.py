"""The shipped models against what was published, and each method chosen in a model file."""

import numpy as np
import pandas as pd
import pytest
from helpers import by_year, copy_model, published, reference

import stochpop
from stochpop import StochpopError
from stochpop.methods import fertility, stable

HEAD = """format = 1
title = "t"
region = "ES"
region_name = "Spain"
base_year = 2016
horizon = 2066
"""
SECTIONS = {
    "fertility": 'method = "beta"\ntfr = 1.3\nmean_age = 31',
    "mortality": 'method = "interpolated-tables"\ne0_male = 80\ne0_female = 85',
    "migration": 'method = "none"',
}
OF_2016 = {
    "fertility": 'method = "log-linear"\nyears = 4\ntime_start = 3\njoining = "ratio"',
    "mortality": 'method = "exponential-trend"\ntables = "from-history"',
    "migration": 'method = "gross"\nimmigration = 343614\nprofiles = "from-history"\n'
    'smoothing = 2014\nemigration_by = "rates"',
}


def central(result):
    return result.indicators().pivot(index="year", columns="indicator", values="central")


@pytest.fixture(scope="module")
def spain():
    table = stochpop.read(reference("national/spain_observed.csv"))
    return table[table["year"].between(2004, 2016)]


def from_spain(tmp_path, data, **sections):
    text = HEAD + "".join(f"[{x}]\n{y}\n" for x, y in (SECTIONS | sections).items())
    (tmp_path / "model.toml").write_text(text)
    return stochpop.load(tmp_path, data=data).project()


@pytest.mark.parametrize("scenario", ["central", "high", "low"])
def test_ine_2007_gives_the_annex(scenario):
    annex = published("ine2007_population").query("scenario == @scenario")
    annex = annex.groupby(["year", "age"])["population"].sum().unstack()
    cells = stochpop.load("ine-2007").project(scenario=scenario).population()
    groups = pd.cut(
        cells["age"].str.rstrip("+").astype(int), [-1, 15, 40, 64, 100], labels=annex.columns
    )
    ours = cells.groupby(["year", groups], observed=True)["central"].sum().unstack()
    np.testing.assert_allclose(ours.sum(axis=1), annex.sum(axis=1), rtol=0.002)
    np.testing.assert_allclose(ours, annex, rtol=0.025)


def test_ine_2008_meets_its_published_hypotheses():
    ours = central(stochpop.load("ine-2008").project())
    flows = published("ine2008_migration").groupby(["year", "flow"])["total"].sum().unstack()
    np.testing.assert_allclose(ours[flows.columns][:-1], flows.loc[2008:], rtol=1.1e-4)
    assert ours["population"][2008] == pytest.approx(45_283_259)
    # Only e0 is an input, so e65 tests the age pattern.
    lives = published("ine2008_life_expectancy_national").set_index("year").loc[2008:2017]
    np.testing.assert_allclose(ours[lives.columns][:-1], lives, atol=0.5)


def test_ine_2020_ends_within_2_percent_of_ine():
    population = central(stochpop.load("ine-2020").project())["population"]
    assert population[2070] == pytest.approx(50_589_810, rel=0.02)


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="0.3% too high: too few of the oldest die"
)
def test_ine_2020_has_ines_total_of_2035():
    population = central(stochpop.load("ine-2020").project())["population"]
    assert population[2035] == pytest.approx(48_284_478, rel=0.002)


def test_ine_2020_has_the_gaps_that_it_states():
    model = stochpop.load("ine-2020")
    ends = [central(model.project(scenario=x))["population"] for x in ("central", "zero-migration")]
    assert ends[1][2070] == pytest.approx(33_041_309, rel=0.02)
    gap = 100 * (1 - ends[0][2070] / 50_589_810)
    notes = " ".join(model.project().notes)
    assert f"{gap:.1f}% below INE's 50,589,810" in notes
    assert "2022-2035: the ages of immigrants" in notes and "therefore no test" in notes
    e0 = central(model.project())["e0_female"]
    assert e0[2069] == pytest.approx(90)
    assert e0[2020] < e0[2021] - 1 < e0[2022] - 1


def test_calvet_2009_has_his_levels_and_scenarios():
    model = stochpop.load("calvet-2009")
    levels = [name for name in model.scenarios if name.startswith("tfr-")]
    assert len(levels) == 7
    for name in levels[::3]:
        found = central(model.project(scenario=f"{name}+migration-400000"))
        np.testing.assert_allclose(found["tfr"].loc[2025:2099], float(name[4:]), atol=0.001)
        np.testing.assert_allclose(found["net_migration"].loc[2009:2099], 400_000)
    assert found.loc[2059, ["e0_male", "e0_female"]].tolist() == pytest.approx([87, 92.5])
    asfr, tables = model.project(scenario="tfr-2.1").schedules(2050)
    daughters = 0.4854 * np.sum(asfr * tables.Lx[1] / tables.lx[1, 0])
    generation = np.average(np.arange(len(asfr)) + 0.5, weights=asfr)
    rate = stable.stable_population(asfr, tables).growth_rate
    assert rate == pytest.approx(np.log(daughters) / generation, abs=2e-5)


@pytest.mark.slow
def test_the_methods_of_2016_come_near_that_edition(tmp_path, spain):
    found = central(from_spain(tmp_path, spain, **OF_2016))
    # The data have been revised since, and INE kept two nationalities apart.
    assert found["population"][2066] == pytest.approx(41_068_643, rel=0.1)
    assert found["mean_age"][2066] == pytest.approx(51.38, abs=1.5)
    assert found["emigration"][2065] < found["emigration"][2016]


@pytest.mark.slow
@pytest.mark.parametrize(
    "sections",
    [
        {"fertility": 'method = "two-peaks"'},
        {"fertility": 'method = "generalised-logistic"'},
        {"fertility": 'method = "log-linear"\nby_cohort = true'},
        {"fertility": 'method = "beta"\ntfr = 1.33\nmean_age = 32\nfrom_last_observed = true'},
        {"mortality": 'method = "calvet"\ntables = "from-history"'},
        {"mortality": 'method = "interpolated-tables"\ntables = "from-history"\nsmooth = true'},
        {
            "mortality": 'method = "heligman-pollard"\ntables = "from-history"\n'
            "horizon_law = { year = 2060, e0 = [85, 89] }"
        },
    ],
    ids=lambda sections: next(iter(sections.values())).split('"')[1],
)
def test_each_fitted_method_starts_from_spains_last_year(tmp_path, spain, sections):
    first = central(from_spain(tmp_path, spain, **sections)).loc[2016]
    if "fertility" in sections:
        assert first["tfr"] == pytest.approx(1.33, abs=0.04)
        assert first["mean_age_at_childbearing"] == pytest.approx(31.9, abs=0.4)
    else:
        assert first[["e0_male", "e0_female"]].tolist() == pytest.approx([79.9, 85.4], abs=0.7)


def test_birth_orders_have_trends_of_their_own(tmp_path):
    rows = [
        ("asfr", 2022 + t, age, f"order {order}", rate * level)
        for t in range(4)
        for order, level in ((1, 0.6 + 0.1 * np.log(t + 1)), (2, 0.7 - 0.4 * np.log(t + 1)))
        for age, rate in enumerate(fertility.beta_curve(1, 31, 30))
        if rate
    ]
    method = ('method = "schedules"\ntfr = "hypotheses.csv"', 'method = "log-linear"\nyears = 4')
    data = pd.DataFrame(rows, columns=["measure", "year", "age", "series", "value"])
    model = stochpop.load(copy_model("ine-2026", tmp_path / "m", method), data=data)
    # Second births run out, and first ones go on rising.
    assert by_year(model.project(), "tfr")["central"][2041] == pytest.approx(0.6 + 0.1 * np.log(20))


def test_a_horizon_table_without_a_path_of_e0(tmp_path):
    stated = 'e0_male = "hypotheses.csv"\ne0_female = "hypotheses.csv"\ntables = "mortality.csv"'
    own = 'tables = "first.csv"\nhorizon_table = "mortality.csv"\ne0_shocks = { 2030 = [-2, 0] }'
    folder = copy_model("ine-2026", tmp_path / "m", (stated, own))
    pd.read_csv(folder / "mortality.csv").query("year == 2026").to_csv(
        folder / "first.csv", index=False
    )
    found = central(stochpop.load(folder).project())
    wanted = published("ine2026_hypotheses").set_index("year")["e0_male"]
    np.testing.assert_allclose(found["e0_male"][[2026, 2075]], wanted[[2026, 2075]], atol=0.01)
    assert found["e0_male"][2030] == pytest.approx(
        found["e0_male"][[2029, 2031]].mean() - 2, abs=0.01
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"schedules"', '"log-linear"', "needs 9 consecutive years of asfr.* are: none"),
        ('"schedules"', '"two-peaks"\ncurve = { late_ag = 3 }', "Did you mean 'late_age'"),
        ('tfr = "hypotheses.csv"', 'tfr = { method = "spline" }', "unknown method 'spline'"),
        (
            'tfr = "hypotheses.csv"',
            'tfr = { method = "experts", points = 1 }',
            "at least two years",
        ),
        ('"interpolated-tables"', '"heligman-pollard"', "needs the key 'horizon_law'"),
        ('"interpolated-tables"', '"exponential-trend"', "needs 10 consecutive years"),
        (
            'e0_male = "hypotheses.csv"',
            'e0_male = { method = "logistic", ceiling = 70 }',
            "ceiling",
        ),
        (
            'emigration = "hypotheses.csv"',
            'emigration = { method = "returns", share = 0.3 }',
            "immigration of 2025",
        ),
    ],
)
def test_mistakes_in_a_method_name_their_key(tmp_path, old, new, message):
    with pytest.raises(StochpopError, match=message):
        stochpop.load(copy_model("ine-2026", tmp_path / "m", (old, new))).project()
