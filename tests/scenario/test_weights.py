"""Weights from tables, with trends and with uncertainty; and the planning model."""

import monte_carlo as mc
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, by_year, copy_model

import stochpop
from stochpop import StochpopError
from stochpop.data import weights as tables
from stochpop.inference.solving import usual_side
from stochpop.modelfile.derived import Derived
from stochpop.scenario import weights
from stochpop.uncertainty.shocks import Streams
from stochpop.uncertainty.weights import WeightLaw, learned_sd, walk_sd

YEARS, AT_65 = np.arange(2026, 2077), {0: 65.0}
SIZES = [f"households_{x}" for x in (1, 2, 3, 4, "5_plus")]


def course(retirement_age=AT_65, **keys):
    return weights.course("x", Derived.model_validate(keys), YEARS, retirement_age)


def by_age(values):
    return {str(age): float(x) for age, x in enumerate(values)}


def test_a_trend_goes_on_at_its_past_pace_and_fades():
    found = course(weights={2016: 1.0, 2026: np.exp(0.1).item()}, trend="history")[:, 0, 30]
    assert np.diff(np.log(found))[[0, 10, 20]] == pytest.approx([0.01, 0.005, 0.0025], rel=0.04)
    rates = course(weights={2016: 0.5, 2026: 0.95}, trend="history", share=True)
    assert 0.95 < rates[-1, 0, 30] < 1
    assert course(weights={2022: 100}, growth_percent=1)[0, 0, 0] == pytest.approx(100 * 1.01**4)


def test_each_cohort_keeps_its_own_participation():
    """Here rates differ only by year of birth, so a cohort has no entries and no exits."""

    def rates(year):
        return np.clip(0.6 + 0.004 * (year - np.arange(101) - 1960), 0, 0.9)

    stated = {year: by_age(rates(year)) for year in range(2016, 2027)}
    found = course(weights=stated, share=True, trend="cohort")
    np.testing.assert_allclose(found[10, 0, 36:70], rates(2036)[36:70], atol=1e-9)
    np.testing.assert_allclose(found[10, 0, :25], rates(2026)[:25])


def test_unchanging_participation_stays_as_it_is():
    rates = by_age(0.9 * np.exp(-(((np.arange(101) - 42) / 20) ** 4)))
    found = course(weights={2015: rates, 2025: rates}, share=True, trend="cohort")
    np.testing.assert_allclose(found[-1], found[0], atol=1e-9)


def test_a_later_retirement_delays_the_exits():
    falling = np.clip((80 - np.arange(101)) / 40, 0, 1)
    found = course({2025: 65, 2035: 69}, weights=by_age(falling), follows_retirement=0.5)
    np.testing.assert_allclose(found[-1, 0, 62:75], falling[60:73])
    np.testing.assert_allclose(found[-1, 0, :50], falling[:50])


def test_a_learned_spread_is_that_of_the_walks_that_made_the_history():
    walks = 0.03 * WeightLaw(0, np.zeros(121), 1).walks("x", 500, Streams(0))
    mc.assert_agree(mc.sd(walks[:, 30]), 0.03 * walk_sd(30))
    years = np.arange(0, 121, 3)
    found = [learned_sd(years, np.diff(x[years]), False) for x in walks]
    squares = [(sd**2 * degrees - 4 * 0.005**2) / 40 for sd, degrees in found]
    mc.assert_agree(mc.mean(squares), 0.03**2)


@pytest.fixture(scope="module")
def forecast(model):
    return model.forecast(1000)


@pytest.mark.parametrize("share", [None, True])
def test_a_stated_range_is_that_of_the_factor_on_the_weights(forecast, share):
    keys = {"weights": {"20-64": 0.8}, "share": share}
    both = forecast.derive("a", **keys).derive("b", **keys, uncertainty={2050: (0.95, 1.15)})
    draws = both.to_xarray()
    factor = (draws["b"] / draws["a"]).sel(year=2050)
    mc.assert_agree(mc.quantile(factor, 0.1), 0.95)
    mc.assert_agree(mc.quantile(factor, 0.9), 1.15)
    np.testing.assert_allclose(draws["b"].sel(year=2026), draws["a"].sel(year=2026))
    assert not share or (draws["b"] <= draws["a"] / 0.8).all()


def test_healthy_years_follow_each_draws_life_expectancy(forecast):
    """With weights that rise by 1 a year of age, a delay takes that much from each person."""
    keys = {"weights": by_age(np.arange(101)), "from_age": 75, "below_age": 95}
    found = forecast.derive("a", **keys).derive("b", **keys, healthy_share=0.5).to_xarray()
    e65 = (found["e65_male"] + found["e65_female"]) / 2
    saved = ((found["a"] - found["b"]) / forecast.headcount(75, 94)).sel(year=2060)
    np.testing.assert_allclose(saved, 0.5 * (e65.sel(year=2059) - e65.sel(year=2026)), atol=1e-6)


@pytest.mark.slow
def test_explain_gives_the_share_of_the_weights(forecast):
    found = forecast.derive("x", weights=1, uncertainty={2040: (0.9, 1.11)})
    shares = found.explain("x").variance_shares().set_index(["indicator", "year", "source"])
    logs = np.log(found.to_xarray()[["population", "x"]].sel(year=2030))
    row, wanted = shares.loc["x", 2030, "weights"], 1 - logs["population"].var() / logs["x"].var()
    mc.assert_agree(mc.Estimate(row.share, row.error), 100 * float(wanted), bias=1)
    assert shares.loc["population", 2030, "weights"].share == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"weights": {"20-64": 80}, "share": True}, r"age 20 \(male\) is 80.*times = 0.01"),
        ({"weights": {"90-120": 1}}, "'90-120' is not an age"),
        ({"weights": 1, "uncertainty": {2050: (1.1, 0.9)}}, "upside down"),
        ({"weights": 1, "uncertainty": {2020: (0.9, 1.1)}}, "after the base year"),
        ({"weights": 1, "uncertainty": "much"}, 'give "history"'),
        ({"weights": 0.9, "share": True, "uncertainty": {2050: (1, 1.3)}}, "can be only"),
        ({"weights": 1, "trend": "history"}, "at least two years"),
        ({"weights": {2010: 0.5, 2020: 0.6}, "trend": "cohort"}, "share = true"),
        ({"weights": {2010: 0.5, 2020: 0.6}, "trend": "cohort", "share": True}, "at most ten"),
        ({"from_age": 65, "healthy_share": 0.5}, "needs 'weights'"),
        ({"weights": 1, "part_of": "nothing"}, "nothing"),
    ],
)
def test_mistaken_weights_are_named(model, keys, cause):
    with pytest.raises(StochpopError, match=cause):
        model.project().derive("x", **keys)


def read(*lines, column="value"):
    return tables.read("\n".join(lines).encode(), "w.csv", column, "ES")


def test_tables_are_read_as_people_write_them():
    rows = "Sex;Age;Rate", "Hombres;De 16 a 19 años;0,125", "Mujeres;65 y más;0,5", "Total;16+;0,3"
    assert read(*rows, column="rate") == {"male": {"16-19": 0.125}, "female": {"65+": 0.5}}
    assert read("region,year,age,value", "ES,2020,5,1", "PT,2020,5,2") == {"2020": {"5-5": 1}}


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["years,value", "1,2"], "the column 'age'"),
        (["age,rate", "1,2"], "column 'value'"),
        (["age,value", "young,2"], "'young' is not an age"),
        (["age,value", "5,2", "5,3"], "5-5 twice"),
        (["age,sex,value", "5,male,..", "6,male,1"], r"'\.\.' is not a number"),
        (["year,age,value", "2020,5,1", "2020,6,1", "2021,5,1"], "fewer ages .* in 2021"),
        (["year,age,value", "20,5,1"], "'20' is not a year"),
        (["region,age,value", "FR,5,1", "PT,5,1"], "none is the model's"),
    ],
)
def test_a_mistaken_table_is_named(lines, cause):
    with pytest.raises(StochpopError, match=cause):
        read(*lines)


def test_a_mistake_in_a_models_table_names_its_key_and_its_file(tmp_path):
    folder = copy_model("ine-2026-planning", tmp_path / "m", ("times = 0.01\n", ""))
    with pytest.raises(StochpopError, match=r"labour_force: in participation\.csv, the rate at"):
        stochpop.load(folder).project()


@pytest.fixture(scope="module")
def planning():
    return stochpop.load("ine-2026-planning").forecast(1000)


def test_the_planning_model_has_the_nations_own_draws(planning, forecast):
    draws = forecast.to_xarray()
    assert planning.to_xarray()[list(draws)].equals(draws)


def test_households_add_up_and_hold_everyone(planning):
    draws, central = planning.to_xarray(), [by_year(planning, x)["central"] for x in SIZES]
    np.testing.assert_allclose(sum(draws[x] for x in SIZES), draws["households"], 1e-4)
    largest = (
        by_year(planning, "population")["central"] - np.arange(1, 5) @ central[:4]
    ) / central[4]
    assert largest.between(5, 6).all()


def test_the_base_has_as_many_households_a_head_as_ine_counted_in_2024(planning):
    base = planning.indicators().query("year == 2026").set_index("indicator")["central"]
    assert base["households"] / base["population"] == pytest.approx(
        19_310_776 / 48_619_695, rel=0.01
    )


def test_uncertain_participation_widens_the_band(planning):
    rates = pd.read_csv(ROOT / "models/ine-2026-planning/participation.csv")
    keys = {"times": 0.01, "share": True, "trend": "cohort", "follows_retirement": 0.5}
    both = planning.derive("certain", weights=rates.rename(columns={"percent": "value"}), **keys)
    certain, uncertain = (by_year(both, x).loc[2035] for x in ("certain", "labour_force"))
    assert certain.central == pytest.approx(uncertain.central)
    assert uncertain.q90 - uncertain.q10 > 1.1 * (certain.q90 - certain.q10)


def test_uncertain_weights_survive_saving_and_an_earlier_end(planning, tmp_path):
    keys = {"weights": {2016: 0.4, 2026: 0.5}, "share": True, "trend": "history"}
    own = planning.derive("own", **keys, uncertainty={2040: (0.9, 1.1)})
    own.save(tmp_path / "out", report=False)
    shorter = stochpop.load(tmp_path / "out").forecast(250, until=2040).to_xarray()
    for name in ("own", "labour_force", "households_1", "health_spending"):
        np.testing.assert_allclose(shorter[name], own.to_xarray()[name][:250, :15], 1e-9)


def test_more_workers_are_the_good_side_of_a_target():
    assert usual_side("workers_per_pension_age") == "at-least"


@pytest.mark.slow
@pytest.mark.parametrize("chance", [None, 0.5])
def test_the_retirement_age_can_be_solved_for_a_labour_force(planning, chance):
    target = 1.02 * by_year(planning, "labour_force")["central"][2050]
    model = stochpop.load("ine-2026-planning")
    asked = {"lever": "retirement-age", "chance": chance, "draws": 1000}
    solution = model.solve("labour_force", target, 2050, **asked)
    found = by_year(solution.model.forecast(1000), "labour_force").loc[2050]
    assert 67 < solution.level < 72
    assert found["q50" if chance else "central"] == pytest.approx(target, rel=1e-6)
