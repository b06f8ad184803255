"""`new` uses all that it is given, or says what it left."""

import os

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, by_year, reference, stochpop_command, tidy

import stochpop
from stochpop.data.reading import read
from stochpop.inference import drawing
from stochpop.modelfile import starting
from stochpop.modelfile.files import write_files

PYRAMID, SCENARIO = CASES / "base_population.csv", CASES / "base_scenario.csv"


@pytest.fixture(autouse=True)
def in_2026(monkeypatch):
    """What counts as a projection depends on the year."""
    monkeypatch.setattr(starting, "this_year", lambda: 2026)


def case(number):
    (path,) = CASES.glob(f"{number:02}_*")
    return path


def drafted(folder, *data, base_year=None, until=2031):
    new = starting.from_data(list(data), folder, None, base_year, until)
    write_files(new.model.files, folder)
    return stochpop.load(folder), " ".join(new.model.spec.stand_ins), new.uses


def test_death_rates_without_their_top_ages_are_used(tmp_path):
    model, assumed, _ = drafted(tmp_path, case(2), PYRAMID, SCENARIO)
    written = pd.read_csv(tmp_path / "mortality.csv").set_index(["sex", "age"])["value"]
    assert written["male", "70"] / written["male", "80"] == pytest.approx(
        np.divide(*read(case(2)).query("sex == 'male' and age in ['70', '80']")["value"]), rel=0.05
    )
    assert "no life table" not in " ".join(model.project().notes)
    assert "left out:" not in assumed


@pytest.mark.parametrize(
    ("kept", "words"),
    [
        ("sex != 'total' and age.str.len() > 1", "only the ages 10 to"),
        ("sex == 'total'", "both sexes"),
    ],
)
def test_a_life_table_of_adults_or_of_both_sexes_is_completed(tmp_path, kept, words):
    rates = read(case(2)).query(kept)
    _, assumed, _ = drafted(tmp_path, rates, PYRAMID, SCENARIO)
    assert words in assumed
    written = pd.read_csv(tmp_path / "mortality.csv").query("age == '70'")["value"]
    assert written.mean() == pytest.approx(rates.query("age == '70'")["value"].mean(), rel=0.1)
    assert written.iloc[0] > 1.2 * written.iloc[1]


def test_net_migration_keeps_its_ages_though_it_adds_up_to_zero(tmp_path):
    model, *_ = drafted(tmp_path, case(3), PYRAMID, CASES / "base_scenario_no_migration.csv")
    closed, *_ = drafted(tmp_path / "closed", PYRAMID, SCENARIO)
    moved = np.subtract(
        *(
            x.project().population().query("year == 2025")["central"].to_numpy()
            for x in (model, closed)
        )
    )
    by_age = moved.reshape(2, 101).sum(axis=0)
    # A cohort spends half its year at each of two ages, and a few of the old die in it.
    assert by_age[15:26].sum() == pytest.approx(-2000, abs=5)
    assert by_age[65:76].sum() == pytest.approx(2000, abs=30)


def test_an_omitted_empty_group_does_not_cost_the_year(tmp_path):
    new = starting.from_data([case(4)], tmp_path, None, None, 2030)
    assert new.model.spec.base_year == 2024
    assert new.model.tables["population.csv"]["value"].sum() == pytest.approx(986_312)
    assert "such as 100+ in 2024" in " ".join(new.model.spec.stand_ins)


def test_an_e0_for_both_sexes_is_split_and_kept(tmp_path):
    model, assumed, _ = drafted(tmp_path, case(16), PYRAMID)
    men, women = (by_year(model.project(), f"e0_{x}")["central"][2025] for x in ("male", "female"))
    assert 0.5146 * men + 0.4854 * women == pytest.approx(82, abs=0.01)
    assert 3 < women - men < 7 and "usual gap" in assumed


@pytest.mark.slow
@pytest.mark.parametrize(("number", "people"), [(1, None), (5, 402)])
def test_high_mortality_and_a_village_get_fans(tmp_path, number, people):
    model, assumed, _ = drafted(tmp_path, case(number), until=2074)
    forecast = model.forecast(500)
    # A village can lose all its children, and a ratio to nobody is infinite.
    draws = forecast.to_xarray().drop_vars(["ageing_index", "old_age_dependency"] * bool(people))
    assert np.isfinite(draws.isel(year=slice(-1)).to_array()).all()
    if people:
        assert by_year(forecast, "population")["central"][2024] == pytest.approx(people)
        assert 70 < by_year(forecast, "e0_female")["central"][2024] < 92
        assert "lean on nearby years" in assumed
        forecast.save(tmp_path / "out")


def test_the_jump_at_a_break_is_not_learned_as_migration(tmp_path):
    events = tidy(*((x, year, 4000) for x in ("births", "deaths") for year in range(2020, 2024)))
    pyramid = read(PYRAMID).assign(region="MT", series="from 2023")
    pyramid["value"] *= 500_000 / pyramid["value"].sum()
    new = starting.from_data(
        [f"{case(24)}:measure=population", events, pyramid], tmp_path, None, None, 2030
    )
    net = new.model.tables["history.csv"].query("measure == 'net_migration'")
    assert net.set_index("year")["value"].to_dict() == {2020: 5000, 2021: 5000, 2023: 5000}


def test_an_observation_wins_over_a_projection(tmp_path):
    tables = [
        reference("national/spain_observed.csv"),
        *reference("national/ine_projection_2024").iterdir(),
    ]
    new = starting.from_data(tables, tmp_path, None, 2025, 2030)
    assert new.model.tables["population.csv"]["value"].sum() == pytest.approx(49_128_297, abs=1)
    past = new.model.tables["history.csv"].query("measure == 'tfr' and year == 2024")
    assert past["value"].item() == pytest.approx(1.10, abs=0.01)  # INE had projected 1.125
    assert [x.file for x in new.uses if str(x.role) == "base population"] == ["spain_observed.csv"]


def test_total_births_do_not_displace_the_past_rates_in_a_scenarios_file(tmp_path):
    rates = pd.concat([read(SCENARIO), tidy(("tfr", 2010, 1.7), ("births", 2010, 9900))])
    new = starting.from_data(
        [PYRAMID, rates, tidy(("births", 2010, 9800))], tmp_path, None, None, 2030
    )
    past = new.model.tables["history.csv"].query("year == 2010").set_index("measure")["value"]
    assert past.to_dict() == {"births": 9800, "tfr": 1.7}


def test_borrowed_ages_of_migrants_are_less_certain_than_known_ones(tmp_path, model):
    flows = tidy(("immigration", 2027, 9000), ("emigration", 2027, 7000))
    borrowed = drafted(tmp_path, PYRAMID, CASES / "base_scenario_no_migration.csv", flows)[0]
    sizes = (drawing.pattern_priors(x._state).migrant_age_years for x in (borrowed, model))
    assert np.divide(*sizes) > 2


def test_the_command_ends_with_what_it_took(tmp_path):
    half = tmp_path / "half.csv"
    half.write_text("year,sex,age,value\n2020,male,0-4,7\n")
    data = PYRAMID, SCENARIO, f"{half}:measure=deaths"
    done = stochpop_command(
        "new", tmp_path / "m", "--data", *data, env=os.environ | {"COLUMNS": "200"}
    )
    table = " ".join(done.stdout.partition("What it took")[2].split())
    assert "base_population.csv population 2024 base population" in table, done.stderr
    assert "half.csv deaths 2020 left out: it does not cover all ages" in table


@pytest.fixture(scope="module")
def england_and_wales(tmp_path_factory):
    folder, path = (
        tmp_path_factory.mktemp("ons"),
        reference("offices/ons_england_wales_2016_principal.csv.gz"),
    )
    theirs = pd.read_csv(path).query("measure == 'population_midyear' and year <= 2066")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(starting, "this_year", lambda: 2026)
        model = drafted(folder, path, until=2066)[0]
    theirs["age"] = theirs["age"].str.extract(r"(\d+)")[0].astype(int).clip(upper=100)
    cells = theirs.groupby(["year", "sex", "age"])["value"].sum().to_numpy()
    return model, cells.reshape(-1, 2, 101)[:, ::-1]


def test_the_onss_projection_comes_out_of_its_inputs(england_and_wales):
    model, theirs = england_and_wales
    assert (model.base_year, model.reference_day) == (2016, "07-01")
    table = model.project().population()
    assert set(table["day"]) == {"07-01"}
    ours = table["central"].to_numpy().reshape(theirs.shape)
    np.testing.assert_allclose(ours.sum(axis=(1, 2)), theirs.sum(axis=(1, 2)), rtol=0.0005)
    np.testing.assert_allclose(ours[..., :90], theirs[..., :90], rtol=0.005)


@pytest.mark.slow
def test_a_mid_year_model_gets_a_fan_that_says_so(england_and_wales, tmp_path):
    model = england_and_wales[0]
    model.forecast(200).save(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "on 1 July 2016" in page and "January" not in page
    assert set(pd.read_csv(tmp_path / "out/indicators.csv")["day"]) == {"07-01"}
    assert stochpop.load(tmp_path / "out").reference_day == "07-01"


def test_stocks_of_another_day_are_refused(england_and_wales, model):
    with pytest.raises(stochpop.StochpopError, match=r"is of 1 July, where .* 1 January is needed"):
        model.fit(tidy(("population", "2026-07-01", 49.8e6)))
    with pytest.raises(stochpop.StochpopError, match="is of 1 January, not of 1 July"):
        england_and_wales[0].fit(tidy(("population", "2018-01-01", 59e6)))
    with pytest.raises(stochpop.StochpopError, match="cannot be compared"):
        stochpop.compare(
            [england_and_wales[0], tidy(("population", 2030, 6e7)).assign(region="EW")]
        )


def test_life_expectancies_at_abridged_ages_are_met(tmp_path):
    data = case(28), CASES / "other_population.csv", CASES / "other_scenario.csv"
    model, assumed, _ = drafted(tmp_path, *data, until=2030)
    table = model.project().life_table(2024).set_index(["measure", "sex", "age"])["central"]
    stated = pd.read_csv(case(28)).query("year == 2024")
    found = [table["ex", row.sex, str(row.x)] for row in stated.itertuples()]
    np.testing.assert_allclose(found, stated["ex"], atol=0.01)
    assert table["qx", "male", "0"] == pytest.approx(0.107, abs=0.003)
    assert "Death rates follow from the life expectancies" in assumed


def test_life_expectancies_that_make_no_table_are_said_to_be_left_out(tmp_path):
    some = read(case(28)).query("age in ['total', '65']")
    data = some, CASES / "other_population.csv", CASES / "other_scenario.csv"
    assert "other ages than birth are left out" in drafted(tmp_path, *data, until=2030)[1]


def test_a_change_of_territory_is_not_migration(tmp_path):
    drafted(tmp_path, CASES / "27_territory_change.txt", CASES / "27_events.csv", until=None)
    net = pd.read_csv(tmp_path / "history.csv").query("measure == 'net_migration'")
    assert net["year"].tolist() == [2019, 2020, 2021, 2022]
    assert net["value"].round(3).eq(0).all()


def test_a_missing_age_is_named(tmp_path):
    with pytest.raises(stochpop.StochpopError, match="no row for age 41"):
        drafted(tmp_path, case(42), CASES / "other_scenario.csv", CASES / "other_e0.csv")
